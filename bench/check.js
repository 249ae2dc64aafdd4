// /api/v1/check beside the bare route, taking turns, under the same load.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Pool } from 'undici';
import { BIN } from '../test/support/program.js';
import { started } from './bot.js';
import { judge, percentile } from './figures.js';

const ROUNDS = 5;
const ROUND_MS = 2000;
const TOKEN = 'the-token-of-the-benchmark';

async function requestsPerSecond(program, connections) {
  const pool = new Pool(`http://${/is ready on (\S+)\./.exec(program.stdout)[1]}`, { connections });
  const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' };
  const start = performance.now();
  let count = 0;
  async function client() {
    while (performance.now() - start < ROUND_MS) {
      const body = JSON.stringify({ tool_name: 'bash', args: { command: `git log -n ${count++}` } });
      const { verdict } = await (
        await pool.request({ method: 'POST', path: '/api/v1/check', headers, body })
      ).body.json();
      if (verdict !== 'ALLOW') throw new Error(`The verdict was ${verdict}.`);
    }
  }
  await Promise.all(Array.from({ length: connections }, client));
  const rate = (1000 * count) / (performance.now() - start);
  await pool.close();
  return rate;
}

export async function benchCheck(cwd) {
  const config = {
    http: { port: 0, tokens: [{ name: 'bench', role: 'agent', token: TOKEN }] },
    agents: [{ name: 'main', model: 'ollama/unused', localTools: ['bash'] }],
    gate: { rulePresets: ['default'], rules: [{ when: { command: 'git log *' }, then: 'allow' }] },
  };
  writeFileSync(join(cwd, 'countersign.json'), JSON.stringify(config));
  const programs = await Promise.all(
    [[BIN, 'start'], [fileURLToPath(new URL('bare-route.js', import.meta.url))]].map((args) => started(args, { cwd })),
  );
  try {
    for (const connections of [20, 1]) {
      const rates = [[], []];
      for (let round = 0; round <= ROUNDS; round++)
        for (const [index, program] of programs.entries())
          rates[index].push(await requestsPerSecond(program, connections));
      const [own, bare] = rates.map(([_warmUp, ...measured]) => percentile(measured, 0.5));
      console.log(
        `       checks a second, ${connections} at once: Countersign ${own.toFixed(0)}, bare route ${bare.toFixed(0)}`,
      );
      if (connections > 1) judge("the bare route's rate", bare / own, 'times ours', 2);
    }
  } finally {
    await Promise.all(programs.map((program) => program.kill()));
  }
}
