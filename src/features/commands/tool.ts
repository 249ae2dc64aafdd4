import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { findTool } from '../../core/tools/find-tool.ts';
import type { Tool } from '../../core/tools/tool.ts';
import { code } from '../../lib/text.ts';
import { type Command, requestContextOf } from './command.ts';
import { parsePairs } from './pairs.ts';

export const toolCommand: Command<{ evaluator: PolicyEvaluator; runs: Runs }> = {
  name: 'tool',
  usage: 'NAME key=value…',
  summary: 'call a tool through the gate, with no model',
  async run(request, text) {
    const { tx, evaluator, runs, account, origin, session } = request;
    const requestContext = requestContextOf(request);
    const [name = ''] = /^\S+/.exec(text) ?? [];
    const known = await evaluator.loadTools(tx.db, request.person);
    if (!name) {
      const tools = evaluator.offered(requestContext);
      const usage = ({ name, inputSchema }: Tool) => [
        name,
        ...Object.keys(inputSchema.properties ?? {}).map((key) => `${key}=…`),
      ];
      const lines = tools.map((tool) => `- ${code(`/tool ${usage(tool).join(' ')}`)}`);
      return lines.join('\n') || 'No tools are granted here. An admin grants them with `localTools`.';
    }
    const given = text.slice(name.length).trim();
    const tool = findTool(known, name);
    // Its own schema is known only after a sign-in.
    const keys = [...given.matchAll(/(?:^|\s)([\w-]+)=/g)].map(([, key]) => [key, {}]);
    const shape = tool?.standsInFor ? { inputSchema: { properties: Object.fromEntries(keys) } } : tool;
    const args = given.startsWith('{') ? given : JSON.stringify(parsePairs(given, shape));
    await runs.enqueue(tx, {
      session,
      kind: 'tool',
      agent: requestContext.agent.name,
      origin,
      input: `${name} ${args}`,
      reacts: account.config.reactions.enabled,
    });
    return undefined;
  },
};
