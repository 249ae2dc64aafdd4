// What detection finds in real source: the code of our dependencies, where hardly anything is a secret.
// `node bench/detection.js` counts, and `node bench/detection.js --list` also shows each finding, to be judged.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { build } from 'esbuild';

const ROOT = new URL('..', import.meta.url).pathname;
const SOURCE = /\.(?:[cm]?[jt]sx?|css|html|py|sh|ya?ml|c|cc|h)$/;
const SAMPLES = 20_000;
const ALPHABETS = {
  hex: '0123456789abcdef',
  base36: '0123456789abcdefghijklmnopqrstuvwxyz',
  base62: '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ',
};

const { outputFiles } = await build({
  entryPoints: [join(ROOT, 'src/lib/secrets/detect.ts')],
  bundle: true,
  format: 'esm',
  write: false,
});
const { DATA_KINDS, redact } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);

/** Links are not followed, so no file is read twice. */
function* sourceFiles(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && !entry.name.startsWith('.')) yield* sourceFiles(path);
    else if (entry.isFile() && SOURCE.test(entry.name)) yield path;
  }
}

/** A package repeats its code for each module format, so a value counts once. */
function scan() {
  const findings = new Map();
  const size = { files: 0, lines: 0 };
  for (const path of sourceFiles(join(ROOT, 'node_modules/'))) {
    const text = readFileSync(path, 'utf8');
    size.files++;
    size.lines += text.split('\n').length;
    redact(text, DATA_KINDS, (value, kind) => {
      const at = text.indexOf(value);
      const around = text.slice(Math.max(0, at - 40), at + Math.min(value.length, 70) + 15).replace(/\s+/g, ' ');
      if (!findings.has(value)) findings.set(value, { kind, around, path: relative(ROOT, path) });
      return '‹›';
    });
  }
  return { ...size, findings: [...findings.values()] };
}

/** The other side: how many random tokens get through where they look most like a name in code. */
function missedOf(alphabet, length) {
  const tokens = Array.from({ length: SAMPLES }, (_, n) =>
    [...createHash('sha512').update(String(n)).digest().subarray(0, length)]
      .map((byte) => alphabet[byte % alphabet.length])
      .join(''),
  ).filter((token) => /\d/.test(token));
  const missed = tokens.filter((token) => redact(`token: ${token};`, ['secret']).includes(token));
  return `${missed.length} of ${tokens.length}`;
}

const { files, lines, findings } = scan();
console.log(`${files} files, ${lines} lines`);
for (const kind of DATA_KINDS) {
  const found = findings.filter((finding) => finding.kind === kind);
  console.log(`${kind}: ${found.length} distinct values`);
  if (process.argv.includes('--list')) for (const { path, around } of found) console.log(`  ${around}\t${path}`);
}
for (const [name, alphabet] of Object.entries(ALPHABETS))
  for (const length of [12, 20, 32])
    console.log(
      `missed, of random ${name} tokens with ${length} characters and a digit: ${missedOf(alphabet, length)}`,
    );
