/** A call of Claude Code's, in the words that rules use. */
import { homedir } from 'node:os';
import { relative, resolve, sep } from 'node:path';
import { isSearch, ourToolFor, searchedFolder, takesFile } from '../../core/tools/outside-names.ts';
import { UserError } from '../../lib/errors.ts';
import { isWithin, realLocation } from '../../lib/paths.ts';
import type { Args } from '../../sdk/snapshot.ts';

export interface HookCall {
  cwd: string;
  tool_name: string;
  tool_input: Args;
}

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

function placeOf(cwd: string): Args {
  const project = process.env.CLAUDE_PROJECT_DIR;
  return project && project !== cwd && isWithin(project, cwd) ? { cwd, project } : { cwd };
}

export function toolOf({ tool_name, tool_input }: HookCall): string {
  // It opens a WebSocket, and runs nothing.
  if (tool_name === 'Monitor' && tool_input.command === undefined) return tool_name;
  const ours = ourToolFor(tool_name);
  const isTranslated =
    ours === 'bash' || ours === 'fetch_url' || ours === 'web_search' || isSearch(ours) || takesFile(ours);
  return (isTranslated && ours) || tool_name;
}

/** `added` is what rules and approvers see besides the call's own arguments, or for a search in place of its `path`. */
export async function translateCall(call: HookCall): Promise<{ tool: string; added: Args }> {
  const { tool_name, tool_input, cwd } = call;
  const tool = toolOf(call);
  const ours = ourToolFor(tool_name);
  const searches = isSearch(ours);
  let added: Args = {};
  if (tool === 'bash') added = { ...placeOf(cwd), ...(tool_name === 'PowerShell' && { shell: 'powershell' }) };
  if (takesFile(ours) || searches) {
    const file = tool_name === 'NotebookEdit' ? 'notebook_path' : 'file_path';
    const given = searches ? searchedFolder(ours, tool_input) : tool_input[file];
    if (typeof given !== 'string')
      throw new UserError(`${tool_name} was not run. It needs a path in ${searches ? 'path' : file}.`);
    added = await pathsForRules(given, cwd);
  }
  const clash = Object.keys(added).find((key) => Object.hasOwn(tool_input, key) && !(searches && key === 'path'));
  if (clash) throw new UserError(`${tool_name} was not run. Call it without "${clash}", which it does not take.`);
  return { tool, added };
}
