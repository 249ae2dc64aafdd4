import { BIN, Program } from './program.js';

/** These start from an entry of their own, and take over the process's errors and signals. */
const CLIENT_COMMANDS = ['exec', 'hook', 'mcp-proxy'];

let standIns;

/** `{ Server, Command }` take the place of new processes. Without them, as in the published suite, each is a real one. */
export function useStandIns(classes) {
  standIns = classes;
}

// Another build, or options for Node itself, can take effect only in a new process.
const canStandIn = ({ bin = BIN, env, realProcess }) => standIns && bin === BIN && !env?.NODE_OPTIONS && !realProcess;

export const launchProcess = (args, { bin = BIN, cwd, env }) => new Program([bin, ...args], { cwd, env });

export const launchServer = (options) =>
  canStandIn(options) ? new standIns.Server(options) : launchProcess(['start'], options);

/** For a command that gets no input and no signal. */
export const launchCommand = (args, options) =>
  canStandIn(options) && !CLIENT_COMMANDS.includes(args[0])
    ? new standIns.Command(args, options)
    : launchProcess(args, options);
