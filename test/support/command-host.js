/** A process that runs one command after another, so that the program is loaded once. See warm-command.js. */
import { fstatSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { main } from '../../dist/server/main.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const EXIT = Symbol('exit');
const { cache: requiredFiles } = createRequire(import.meta.url);
const exit = process.exit.bind(process);

function isFile(descriptor) {
  try {
    return fstatSync(Number(descriptor)).isFile();
  } catch {
    // The listing's own descriptor, which is closed by now.
    return false;
  }
}

/** What a command can leave behind that only the end of its process would clear away. */
const leftovers = () =>
  JSON.stringify([
    readdirSync('/dev/fd').filter(isFile),
    // A plugin, which the next command must load afresh.
    Object.keys(requiredFiles).filter((file) => !file.includes('node_modules')),
    process.getActiveResourcesInfo().filter((kind) => !/^(PipeWrap|CloseReq)$/.test(kind)),
    ['exit', 'uncaughtException', 'unhandledRejection'].map((event) => process.listenerCount(event)),
  ]);

async function run({ argv, cwd, env, endMark }) {
  const before = leftovers();
  process.chdir(cwd);
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  process.argv = argv;
  // A command is over when its own process would end: when nothing is left to wait for.
  process.channel.unref();
  const drained = new Promise((resolve) => process.once('beforeExit', resolve));
  let hasReturned = false;
  const returned = main(argv).then(() => {
    hasReturned = true;
    return drained;
  });
  // 13 is what Node ends with when the program waits for something that can never come.
  const stuck = drained.then(() => hasReturned || exit(13));
  await Promise.race([returned, stuck]).catch((error) => {
    if (error !== EXIT) throw error;
  });
  if (leftovers() !== before) exit();

  for (const event of ['beforeExit', ...SIGNALS]) process.removeAllListeners(event);
  process.chdir(tmpdir());
  process.channel.ref();
  for (const stream of [process.stdout, process.stderr]) stream.write(`${endMark}${process.exitCode ?? 0}\n`);
  process.exitCode = undefined;
}

process.exit = (code) => {
  process.exitCode = code;
  throw EXIT;
};
process.on('message', run).on('disconnect', exit);
