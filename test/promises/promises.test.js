// A program written against a release keeps working. Each file in releases/ was made by extract.js from a build of that
// release, and never changes. 0.1.0 is commit 8b24b18.
import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { THIS_CHECKOUT } from './deployment.js';
import { listNames } from './names.js';

const RELEASES = new URL('releases/', import.meta.url);
const lines = readdirSync(RELEASES).flatMap((file) => readFileSync(new URL(file, RELEASES), 'utf8').trim().split('\n'));
const promised = (kind) => lines.flatMap((line) => (line.startsWith(`${kind} `) ? line.slice(kind.length + 1) : []));
const KINDS = [...new Set(lines.map((line) => line.split(' ')[0]))];

let offered;
beforeAll(async () => {
  offered = await listNames(THIS_CHECKOUT, promised('type'));
});

test.each(KINDS)('every released %s name is still offered', (kind) => {
  const today = new Set(offered[kind]);
  expect(promised(kind).filter((name) => !today.has(name))).toEqual([]);
});
