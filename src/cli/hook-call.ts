/** A call of Claude Code's, in the words that rules use. */
import { homedir } from 'node:os';
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { UserError } from '../lib/errors.ts';
import { isWithin, realLocation } from '../lib/paths.ts';
import type { Args } from '../sdk/snapshot.ts';

export interface HookCall {
  cwd: string;
  tool_name: string;
  tool_input: Args;
}

interface Equivalent {
  tool: string;
  /** The argument that holds its file. */
  file?: string;
  /** It takes a folder as `path`, and without one searches where Claude Code stands. */
  searches?: true;
}

/** The names are those of BUILTIN_TOOL_NAMES in @anthropic-ai/claude-agent-sdk, and MultiEdit of older versions. */
const EQUIVALENTS = new Map<string, Equivalent>([
  ['Bash', { tool: 'bash' }],
  ['Monitor', { tool: 'bash' }],
  ['PowerShell', { tool: 'bash' }],
  ['Read', { tool: 'read_file', file: 'file_path' }],
  ['Write', { tool: 'write_file', file: 'file_path' }],
  ['Edit', { tool: 'edit_file', file: 'file_path' }],
  ['MultiEdit', { tool: 'edit_file', file: 'file_path' }],
  ['NotebookEdit', { tool: 'edit_file', file: 'notebook_path' }],
  ['Grep', { tool: 'grep', searches: true }],
  ['Glob', { tool: 'search_files', searches: true }],
  ['WebFetch', { tool: 'fetch_url' }],
  ['WebSearch', { tool: 'web_search' }],
]);

/** Rules name a path from the workspace, and here the project stands for that. A path outside it stays absolute. */
const nameIn = (project: string, path: string): string =>
  (isWithin(project, path) ? relative(project, path) || '.' : path).replaceAll(sep, '/');

/** The server can't follow this machine's links, so it is told where they lead. */
async function pathsForRules(given: string, cwd: string): Promise<Args> {
  const project = process.env.CLAUDE_PROJECT_DIR || cwd;
  const absolute = resolve(cwd, given.replace(/^~(?=[/\\]|$)/, homedir));
  const real = (path: string) => realLocation(path).catch(() => path);
  const [path, real_path] = [nameIn(project, absolute), nameIn(await real(project), await real(absolute))];
  return path === real_path ? { path } : { path, real_path };
}

/** Glob heeds an absolute pattern in place of its `path`. */
function searchedFolder({ tool_name, tool_input: { path, pattern } }: HookCall): unknown {
  const isRooted = tool_name === 'Glob' && typeof pattern === 'string' && isAbsolute(pattern);
  return isRooted ? pattern.replace(/[*?[{].*/s, '').replace(/[^/\\]*$/, '') : (path ?? '.');
}

/** `added` is what rules and approvers see besides the call's own arguments, or for a search in place of its `path`. */
export async function translateCall(call: HookCall): Promise<{ tool: string; added: Args }> {
  const { tool_name, tool_input, cwd } = call;
  // It opens a WebSocket, and runs nothing.
  if (tool_name === 'Monitor' && tool_input.command === undefined) return { tool: tool_name, added: {} };
  const { tool = tool_name, file, searches } = EQUIVALENTS.get(tool_name) ?? {};
  let added: Args = {};
  if (tool === 'bash') added = tool_name === 'PowerShell' ? { cwd, shell: 'powershell' } : { cwd };
  if (file || searches) {
    const given = file ? tool_input[file] : searchedFolder(call);
    if (typeof given !== 'string')
      throw new UserError(`${tool_name} was not run. It needs a path in ${file ?? 'path'}.`);
    added = await pathsForRules(given, cwd);
  }
  const clash = Object.keys(added).find((key) => Object.hasOwn(tool_input, key) && !(searches && key === 'path'));
  if (clash) throw new UserError(`${tool_name} was not run. Call it without "${clash}", which it does not take.`);
  return { tool, added };
}
