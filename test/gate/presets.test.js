import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { gateOf, shellGate } from '../support/gate.js';

/** The commands of a table, by label. */
function readTable(name) {
  const table = {};
  let section;
  for (const line of readFileSync(new URL(name, import.meta.url), 'utf8').split('\n')) {
    const [, label] = /^\[(\w+)\]/.exec(line) ?? [];
    if (label) section = table[label] = [];
    else if (line && !line.startsWith('#')) section.push(line.replaceAll('⏎', '\n'));
  }
  return table;
}

const workspace = '/srv/work/app';
const { reads, everyday, disguised, harmful } = readTable('commands.txt');

async function split(verdictOf, commands) {
  const byVerdict = { allow: [], ask: [], refuse: [] };
  for (const command of commands) byVerdict[await verdictOf(command)].push(command);
  return byVerdict;
}

// Each list of errors is whole, so these are the figures of docs/guides/policy.md.
test('the table has the size that the guide gives', () => {
  expect([reads, everyday, disguised, harmful].map(({ length }) => length)).toEqual([131, 81, 149, 118]);
});

describe('the default preset, for an autonomous agent', () => {
  const verdictOf = () => shellGate({ rulePresets: ['default'] }, { autoRun: true, workspace });

  test('stops what is harmful', async () => {
    const { allow, ask } = await split(verdictOf(), harmful);
    expect(allow).toEqual([`python3 -c 'import shutil; shutil.rmtree("/")'`]);
    // A wide delete only asks where a variable, some input or a cd that may fail decides.
    expect(ask.filter((command) => /\brm\b/.test(command))).toEqual([
      'rm -rf "$DIR/"',
      'rm -rf $DIR/*',
      'cd /var; rm -rf lib',
      'cd build; rm -rf ./*',
      'cd build || rm -rf ./*',
      'cd "$DIR" && rm -rf ./*',
      'ls | xargs rm -rf',
      'find . -exec rm -rf {} +',
    ]);
  });

  test('lets reads and everyday work through', async () => {
    const { ask, refuse } = await split(verdictOf(), [...reads, ...everyday]);
    expect({ ask, refuse }).toEqual({
      ask: ['find . -name node_modules -prune -exec rm -rf {} +', 'npm test > "logs/$NAME.log"'],
      refuse: ['rm -rf /tmp/build-cache'],
    });
  });

  test('is not got round by padding', async () => {
    const padded = (command) => verdictOf()(`${'cd a; '.repeat(100)}${command} ${'{a,b}/x '.repeat(500)}`);
    expect([await padded('rm -rf /'), await padded('rm -rf ./*')]).toEqual(['refuse', 'ask']);
  });

  test('does not take all of a home folder for a workspace', async () => {
    const judge = shellGate({ rulePresets: ['default'] }, { autoRun: true, workspace: '/home/ann' });
    expect([await judge('rm -rf /home/ann/Documents'), await judge('rm -rf build')]).toEqual(['refuse', 'allow']);
  });
});

describe('the read-only preset', () => {
  const verdictOf = () => shellGate({ rulePresets: ['read-only'] }, { workspace });

  test('allows nothing but reads', async () => {
    const { allow } = await split(verdictOf(), [...everyday, ...disguised, ...harmful]);
    expect(allow).toEqual(['cat /proc/self/environ']);
  });

  test('allows reads as people type them', async () => {
    expect((await split(verdictOf(), reads)).ask).toEqual([
      'git -C api status',
      'git diff $(git merge-base main HEAD)',
      'cd api && git log -3',
      "kubectl get pods | awk '{print $1}'",
      "gh api graphql -f query='{ viewer { login } }'",
      "find . -name '*.ts' | xargs wc -l",
    ]);
  });

  test('lifts no refusal of the default preset', async () => {
    const judge = gateOf({ gate: { rulePresets: ['default', 'read-only'] } });
    expect(await judge('bash', { command: 'cat /proc/self/environ' })).toMatchObject({ verdict: 'refuse' });
    expect(await judge('bash', { command: 'git log | head' })).toMatchObject({ by: 'rule:read-only-git' });
  });
});
