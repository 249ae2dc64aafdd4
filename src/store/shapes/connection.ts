/** What is kept of a tool that a server lists. */
export interface ListedTool {
  /** The server's own name for it. */
  name: string;
  description: string;
  inputSchema: Record<string, unknown>;
  readOnlyHint: boolean;
}
