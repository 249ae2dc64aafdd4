/** What other agents call our tools and their arguments. The hook loads this too, so it imports nothing heavy. */
import { isAbsolute } from 'node:path';
import { foldKey } from '../../lib/text.ts';

type Args = Record<string, unknown>;

function lookUp<Ours extends string>(table: Record<Ours, string>): (name: string) => Ours | undefined {
  const entries = Object.entries<string>(table).flatMap(([ours, theirs]) =>
    [ours, ...theirs.split(/\s+/)].map((name) => [foldKey(name), ours as Ours] as const),
  );
  const byName = new Map(entries);
  return (name) => byName.get(foldKey(name));
}

/** The names of Claude Code, OpenClaw, Codex, Gemini CLI, opencode, Cursor and Cline. */
export const ourToolFor = lookUp({
  bash: `sh shell exec run_command powershell pwsh monitor shell_command exec_command local_shell run_shell_command
    run_terminal_cmd run_terminal_command execute_command`,
  read_file: 'read',
  write_file: 'write write_to_file',
  edit_file: 'edit multi_edit notebook_edit replace str_replace search_replace replace_in_file apply_patch patch',
  list_dir: 'ls list list_directory list_files',
  grep: 'grep_search grep_files search_file_content',
  search_files: 'glob glob_file_search',
  fetch_url: 'web_fetch',
  web_search: 'google_web_search',
});

export type OurTool = NonNullable<ReturnType<typeof ourToolFor>>;

export const ourArgumentFor = lookUp({
  path: `file_path absolute_path notebook_path target_file dir_path target_directory relative_workspace_path`,
  command: 'cmd',
  content: 'contents file_text',
  old_string: 'old_text old_str',
  new_string: 'new_text new_str new_source',
  patch: 'patch_text input',
  purpose: 'description justification explanation',
});

type OurArgument = NonNullable<ReturnType<typeof ourArgumentFor>>;

/** The keys that stand for one of our arguments and hold text, with ours first. */
export const keysFor = (ours: OurArgument, args: Args): string[] =>
  Object.keys(args)
    .filter((key) => ourArgumentFor(key) === ours && typeof args[key] === 'string')
    .sort((a, b) => Number(b === ours) - Number(a === ours));

export const textsFor = (ours: OurArgument, args: Args): string[] =>
  keysFor(ours, args).map((key) => String(args[key]));

/** A search without a folder starts where the agent stands. A glob heeds an absolute pattern in place of its folder. */
export function searchedFolder(tool: OurTool, args: Args): unknown {
  const { pattern, path } = args;
  const isRooted = tool === 'search_files' && typeof pattern === 'string' && isAbsolute(pattern);
  return isRooted
    ? pattern.replace(/[*?[{].*/s, '').replace(/[^/\\]*$/, '')
    : (path ?? textsFor('path', args)[0] ?? '.');
}

export const isSearch = (tool: OurTool | undefined): tool is 'grep' | 'search_files' =>
  tool === 'grep' || tool === 'search_files';

export const changesFile = (tool: OurTool | undefined): boolean => tool === 'write_file' || tool === 'edit_file';

export const takesFile = (tool: OurTool | undefined): boolean => tool === 'read_file' || changesFile(tool);

/** How long to wait, and for how much of the output. */
export const isAboutWaiting = (key: string): boolean =>
  /^(?:timeout(?:ms|seconds)?|yield(?:time)?ms|(?:runin|is)?background|maxoutputtokens)$/.test(foldKey(key));

/** What is written, as opposed to where. */
export const isAboutContent = (key: string): boolean =>
  ['content', 'old_string', 'new_string', 'patch', 'command'].includes(ourArgumentFor(key) ?? '') ||
  /^(?:edits|diff|codeedit|instructions?|replaceall|expectedreplacements|cell(?:id|type)|editmode)$/.test(foldKey(key));
