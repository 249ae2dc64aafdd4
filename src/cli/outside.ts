/** The commands that put another agent's calls before the gate of a running server. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { DURATION_PATTERN, parseDuration } from '../lib/duration.ts';
import { messageOf, UserError } from '../lib/errors.ts';
import type { GateFlags } from './outside/remote-gate.ts';

/** EX_NOPERM of sysexits.h. */
const EXIT_REFUSED = 77;
/** The only code that makes Claude Code stop a call. After any other failure of a hook, the call goes ahead. */
const EXIT_BLOCKED = 2;

function parseTimeout(text: string): number {
  const withUnit = /^[\d.]+$/.test(text) ? `${text}s` : text;
  const ms = DURATION_PATTERN.test(withUnit) ? parseDuration(withUnit) : 0;
  if (ms > 0) return ms;
  throw new InvalidArgumentError('Give a time above zero, such as 90s, 10m or 2h.');
}

function parsePrefix(text: string): string {
  if (/^[\w-]{1,64}$/.test(text)) return text;
  throw new InvalidArgumentError('Use up to 64 letters, digits, _ and -.');
}

/** Every way in which the command can fail, a mistyped option included, ends with `failure`. */
function addGatedCommand(program: Command, name: string, failure: number, timeout: string): Command {
  const fail = (error: unknown) => {
    console.error(`Countersign: ${messageOf(error)}`);
    process.exit(failure);
  };
  return program
    .command(name)
    .option('--url <url>', "the server (default: COUNTERSIGN_URL, or else the config's address)")
    .option('--token <token>', 'default: COUNTERSIGN_TOKEN, which unlike this does not show in the list of processes')
    .option('-c, --config <file>', 'a config file to take the address from')
    .addOption(
      new Option('--timeout <time>', 'how long to wait for an approval')
        .argParser(parseTimeout)
        .default(parseTimeout(timeout), timeout),
    )
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : failure))
    .hook('preAction', () => void process.on('uncaughtException', fail).on('unhandledRejection', fail));
}

/** Without the dashes, some of the command's options would be taken for ours, and it would run without them. */
function requireAfterDashes(words: string[], command: Command): [string, ...string[]] {
  const [program, ...args] = words;
  const dashes = process.argv.indexOf('--');
  if (program && dashes >= 0 && process.argv.length - dashes - 1 === words.length) return [program, ...args];
  throw new UserError(`Put the whole command after two dashes: countersign ${command.name()} -- COMMAND…`);
}

export function addOutsideCommands(program: Command): void {
  addGatedCommand(program, 'exec', EXIT_REFUSED, '1h')
    .description(`run a command here once the gate allows it, or else exit with ${EXIT_REFUSED}`)
    .usage('[options] -- <command...>')
    .argument('<command...>')
    .option('--session <key>', 'steps with the same key share grants and limits')
    .action(async (words: string[], _, command: Command) => {
      const { execGated } = await import('./outside/exec.ts');
      await execGated(requireAfterDashes(words, command), command.optsWithGlobals<GateFlags>());
    });

  addGatedCommand(program, 'mcp-proxy', 1, '10m')
    .description('put an MCP server behind the gate: a program, or one on streamable HTTP')
    .usage('[options] -- <command...> | --server <url>')
    .argument('[command...]')
    .option('--name <name>', 'rules and cards see its tools as <name>_<tool>', parsePrefix)
    .option('--server <url>', 'a running MCP server, in place of a command')
    .option(
      '--header <header>',
      "sent to --server, as in 'Authorization: Bearer $TOKEN'. The proxy reads the variable. May be repeated",
      (header, earlier: string[] = []) => [...earlier, header],
    )
    .action(async (words: string[], _, command: Command) => {
      const { proxyProgram, proxyRemote } = await import('./outside/mcp-proxy.ts');
      const { server, header, ...flags } = command.optsWithGlobals<
        GateFlags & { server?: string; header?: string[] }
      >();
      if ((server === undefined) === (words.length === 0))
        throw new UserError('Name one MCP server: a command after two dashes, or an address with --server.');
      if (server !== undefined) return proxyRemote(server, header ?? [], flags);
      if (header) throw new UserError('--header goes with --server. Give a program its settings in the environment.');
      return proxyProgram(requireAfterDashes(words, command), flags);
    });

  // Some versions of Claude Code give a hook 60 seconds, and then let the call through.
  addGatedCommand(program, 'hook', EXIT_BLOCKED, '50s')
    .description("answer Claude Code's PreToolUse hook with the gate's verdict, and report how its calls end")
    .argument('<agent>', 'claude-code')
    .action(async (agent: string, _, command: Command) => {
      if (agent !== 'claude-code') throw new UserError(`There is no hook for "${agent}". Use: hook claude-code`);
      const { answerHook } = await import('./outside/hook.ts');
      await answerHook(command.optsWithGlobals<GateFlags>());
    });
}
