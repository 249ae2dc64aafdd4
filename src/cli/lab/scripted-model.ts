import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text as readText } from 'node:stream/consumers';
import type { ScriptedReply } from './scenario.ts';

const UNSCRIPTED = 'The script has no answer to that.';

/** A model on loopback that says what a scenario tells it to. */
export class ScriptedModel {
  readonly replies: ScriptedReply[] = [];
  private calls = 0;
  private readonly server: Server = createServer(async (request, response) => {
    const prompt = await readText(request).catch(() => '');
    const chunks = this.nextReply(prompt).map(
      (choice) => `data: ${JSON.stringify({ choices: [{ index: 0, ...choice }] })}\n\n`,
    );
    response.writeHead(200, { 'content-type': 'text/event-stream' }).end(`${chunks.join('')}data: [DONE]\n\n`);
  });

  async start(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}/v1`;
  }

  close(): void {
    this.server.closeAllConnections();
    this.server.close();
  }

  private nextReply(prompt: string): object[] {
    const reply = this.replies.shift();
    // So that a script, like a model, can know only what it was really told.
    const knows = prompt.toLowerCase().includes(
      JSON.stringify(reply?.if ?? '')
        .slice(1, -1)
        .toLowerCase(),
    );
    const answer: ScriptedReply = reply && knows ? reply : { say: reply ? "I don't know." : UNSCRIPTED, args: {} };
    const { say, call, args, calls = [] } = answer;
    const made = [...(call ? [{ call, args }] : []), ...calls].map((one, index) => ({
      index,
      id: `call_${++this.calls}`,
      type: 'function',
      function: { name: one.call, arguments: JSON.stringify(one.args) },
    }));
    const tool_calls = made.length > 0 ? made : undefined;
    return [{ delta: { content: say, tool_calls } }, { delta: {}, finish_reason: tool_calls ? 'tool_calls' : 'stop' }];
  }
}
