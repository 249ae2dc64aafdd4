import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LoopbackModel } from '../test/platforms/model.js';
import { LoopbackSlack, TOKENS } from '../test/platforms/slack.js';
import { BIN, Program } from '../test/support/program.js';

/** An answer of 200 tokens. */
export const WORDS = [
  ...Array.from({ length: 199 }, (_, n) => (n % 20 === 19 ? ' sentence.\n\n' : ` word${n}`)),
  ' End.',
];

export function writeConfig(cwd, slack, model, { agent, slack: account, ...more } = {}) {
  const config = {
    http: { port: 0 },
    admins: ['slack:UALICE'],
    limits: { messagesPerMinute: 100_000 },
    models: { default: 'local/base', providers: { local: { baseUrl: `${model.origin}/v1` } } },
    agents: [{ name: 'main', localTools: ['read_file', 'list_dir', 'write_file', 'bash'], ...agent }],
    channels: { slack: { ...TOKENS, apiUrl: slack.url, ...account } },
    ...more,
  };
  writeFileSync(join(cwd, 'countersign.json'), JSON.stringify(config));
}

/** A program that has said that it is ready, and whose use of CPU and memory can be read. */
export async function started(args, options) {
  const probe = ['--import', new URL('cpu-probe.js', import.meta.url).href];
  const program = new Program([...probe, ...(process.env.BENCH_FLAGS?.split(' ') ?? []), ...args], options);
  await program.printed(/is ready/);
  let asked = 0;
  return Object.assign(program, {
    async cpuMs() {
      program.child.kill('SIGUSR2');
      return Number((await program.printed(new RegExp(`cpu ${++asked} (\\S+)\\.\n`)))[1]);
    },
    megabytes: () => Number(execFileSync('ps', ['-o', 'rss=', '-p', String(program.child.pid)])) / 1024,
  });
}

/** Runs `work` with the built program, a loopback Slack and a loopback model. */
export async function withBot(cwd, settings, work) {
  const [model, slack] = await Promise.all([LoopbackModel.start(), LoopbackSlack.start()]);
  writeConfig(cwd, slack.unlimited(), model, settings);
  const stage = {
    model,
    slack,
    async start() {
      stage.bot = await started([BIN, 'start'], { cwd });
    },
  };
  try {
    await stage.start();
    await work(stage);
  } finally {
    await stage.bot?.kill();
    for (const server of [model, slack]) server.close();
  }
}

/** The next call to Slack of this method, or that passes this test. */
export const nextCall = (slack, wanted) =>
  new Promise((resolve) => {
    slack.onCall = (call) => (typeof wanted === 'string' ? call.method === wanted : wanted(call)) && resolve(call);
  });

export const isDoneReaction = ({ method, args }) => method === 'reactions.add' && args.name === 'white_check_mark';
