/** @module-tag process */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startGate } from '../sdk/support.js';
import { Program } from '../support/program.js';
import { scratchDir } from '../support/world.js';
import { installPacked } from './packed.js';

const SCRIPT = `
import { Countersign, guard, RefusedError } from 'countersign-bot/sdk';

const run = await new Countersign().runs.create({ input: 'hello' });
for await (const { type, data } of run.events()) if (type === 'assistant.message') console.log(data.text);
const double = guard('double', (/** @type {{ n: number }} */ { n }) => n * 2);
console.log((await double({ n: 21 })).toFixed());
await double({ n: 13 }).catch((error) => console.log(error instanceof RefusedError && error.code));
`;

const TYPES = `
import { Countersign, guard, type RunStatus } from 'countersign-bot/sdk';

const cs = new Countersign();
export const status: RunStatus = (await (await (await cs.agents.get('main')).run('hi')).wait()).status;
const result = await cs.tools.invoke('bash', { args: { command: 'ls' }, confirm: true });
export const text: string = result.ok ? result.output : result.status;
// @ts-expect-error A refusal has no output.
result.output;
// @ts-expect-error A guarded function keeps its parameters.
guard('pay', (amount: number) => amount)('ten');
// @ts-expect-error The forms of the server's answers are typed too.
(await cs.approvals.get('a')).nothing;
`;

test('the packed SDK works in another directory, has strict types, and imports only zod', async () => {
  const [project, { world, click }] = await Promise.all([installPacked(scratchDir()), startGate()]);
  writeFileSync(join(project.dir, 'script.js'), SCRIPT);
  writeFileSync(join(project.dir, 'types.ts'), TYPES);
  expect(await project.typecheck('script.js', 'types.ts')).toMatchObject({ code: 0, stdout: '' });

  const script = new Program(['script.js'], { cwd: project.dir, env: world.env });
  world.onClose(() => script.kill());
  await click('"n": 21');
  await click('"n": 13', 'Deny');
  expect(await script.exited).toEqual({ code: 0, stdout: 'OK.\n42\ndenied\n', stderr: '' });

  const bundle = readFileSync(join(project.installed, 'dist/sdk/index.js'), 'utf8');
  expect(bundle.match(/^import .*|import\(/gm)).toEqual(['import { z } from "zod";']);
  expect(new Set(bundle.match(/(?<=^\/\/ )src\/(?!sdk\/).*/gm))).toEqual(
    new Set(['src/contracts/wire/api.ts', 'src/lib/backoff.ts', 'src/lib/duration.ts', 'src/lib/json.ts']),
  );
});
