import type { Tool } from '../../core/tools/tool.ts';
import { waitAtMost } from '../../lib/abort.ts';
import type { Connection, Dependencies } from './connection.ts';

/** Long enough for the greeting to report on most servers. The others carry on in the background. */
const START_WAIT_MS = 2000;

/** Every configured MCP server. */
export class Connections {
  private constructor(private readonly all: Connection[]) {}

  /** Knows the tools of the last run, and starts nothing. */
  static async load(deps: Dependencies): Promise<Connections> {
    const configured = Object.entries(deps.config.current.connections);
    if (configured.length === 0) return new Connections([]);
    // Imported here, so that a bot without connections never loads the SDK.
    const { Connection } = await import('./connection.ts');
    const all = configured.map(
      ([id, settings]) => new Connection(id, settings, { ...deps, log: deps.log.child({ connection: id }) }),
    );
    await Promise.all(all.map((connection) => connection.recall()));
    return new Connections(all);
  }

  tools(): Tool[] {
    return this.all.flatMap(({ tools }) => tools);
  }

  states(): { id: string; connected: boolean; status: string }[] {
    return this.all.map(({ id, isConnected, status }) => ({ id, connected: isConnected, status }));
  }

  /** Returns a line about each. */
  async start(): Promise<string[]> {
    await waitAtMost(START_WAIT_MS, Promise.all(this.all.map((connection) => connection.start())));
    return this.all.map(({ status }) => status);
  }

  /** Waits for each to connect or fail, however long that takes. */
  async probe(): Promise<{ ok: boolean; text: string }[]> {
    await Promise.all(this.all.map((connection) => connection.start()));
    return this.all.map(({ isConnected, status }) => ({ ok: isConnected, text: status }));
  }

  async close(): Promise<void> {
    await Promise.all(this.all.map((connection) => connection.close()));
  }
}
