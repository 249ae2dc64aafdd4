import { describe, expect, test } from 'vitest';
import { gateOf, shellGate } from '../support/gate.js';

const allowing = (command, keys) => shellGate({ rules: [{ when: { command }, then: 'allow', ...keys }] });

async function expectVerdicts(verdictOf, expected) {
  const actual = Object.fromEntries(Object.keys(expected).map((verdict) => [verdict, []]));
  for (const command of Object.values(expected).flat()) {
    const verdict = await verdictOf(command);
    actual[verdict] = [...(actual[verdict] ?? []), command];
  }
  expect(actual).toEqual(expected);
}

describe('an allow rule', () => {
  test('covers the options before a subcommand that give nothing new', () =>
    expectVerdicts(allowing(['kubectl get *', 'kubectl top nodes', 'kubectl exec api -- ls *', 'git status']), {
      allow: ['kubectl -n prod get pods', 'kubectl --namespace=prod get pods', 'kubectl -nprod get', 'git -P status'],
      ask: [
        'kubectl --context prod get pods',
        'kubectl -s example.com get pods',
        'kubectl -n $X get pods',
        'kubectl -n get delete pod api',
        'kubectl -n prod top nodes',
        'kubectl -n prod exec api -- ls',
        'git -C other status',
        'git -c a=b status',
        'kubectl get pods | head',
      ],
    }));

  test('with filters covers pipes that only rearrange its output', () =>
    expectVerdicts(allowing('report *', { filters: true }), {
      allow: [
        'report | grep -iv -e a -e b | sort -k2 -rn | uniq -c | head -5',
        "report 2>&1 | jq -r '.a.env' | cut -d, -f1 | tr -d x | column -t | sed -n 1,5p | tail -n +2 | wc -l",
      ],
      ask: [
        'grep x',
        'report; head',
        'other | head',
        'report | ./head',
        'report | head file',
        'report | head -- -n',
        'report | head < file',
        'report | grep -r x',
        'report | grep -f file',
        'report | grep -e x file',
        'report | grep "$KEY"',
        'report | grep . <<< "$KEY"',
        'report | { grep .; } <<< "$KEY"',
        'report | grep *',
        'report | sort -o out',
        'report | sort --files0-from=-',
        'report | uniq - out',
        'report | jq env',
        'report | jq --rawfile a file .',
        `report | jq 'import "a" as $a; $a'`,
        "report | sed 'r file'",
        'report | sed p file',
        'report | tee out',
        'report | head > out',
      ],
    }));

  test('lends its filters to no other rule', async () => {
    const rules = [
      { when: { command: 'a' }, then: 'allow', filters: true },
      { when: { command: 'b' }, then: 'allow' },
    ];
    await expectVerdicts(shellGate({ rules }), { allow: ['b; a | head'], ask: ['a; b | head'] });
  });

  test('with safeOptions covers a risky word only if it spells it', () => {
    const patterns = [
      'kubectl --context prod get *',
      'kubectl logs --as=* *',
      'git log --*',
      'git branch -v *',
      'tool *',
    ];
    return expectVerdicts(allowing(patterns, { safeOptions: true }), {
      allow: ['kubectl --context prod get pods', 'kubectl logs --as=ann api', 'git log --stat', 'tool run --fast'],
      ask: [
        'kubectl --context prod get pods --context dev',
        'kubectl --context prod get secrets',
        'git log --output=x',
        'git branch -v new',
        'tool run --server=example.com',
        'tool run $FLAGS',
      ],
    });
  });

  test('takes a quoted here-document for the text that it is', () => {
    const commit = (document) => `git commit -m "$(cat ${document}\n)"`;
    return expectVerdicts(allowing('git commit *', { safeOptions: true }), {
      allow: [commit("<<'EOF'\nFix it\n\nIt didn't run `x` (or $(y)).\nEOF"), commit('<<-"E"\n\tFix\n\tE')],
      ask: [
        commit('<<EOF\n$(touch x)\nEOF'),
        commit("file <<'EOF'\nx\nEOF"),
        commit("<<'EOF'\nx\nEOF\ntouch x"),
        commit("<<'EOF' >out\nx\nEOF"),
        commit("<<'EOF'\n) $(touch x)\nEOF"),
      ],
    });
  });
});

test('expands sees the variables that a command would expand', () => {
  const rules = [{ when: { command: 'send', expands: ['*_KEY', '!sort_key'] }, then: 'block' }];
  return expectVerdicts(shellGate({ rules }, { autoRun: true }), {
    refuse: ['send $API_KEY', 'send "${api_key:-x}"', 'a_key=$(cat k); send $a_key', 'send <<E\n$A_KEY\nE'],
    allow: ["send '$API_KEY'", 'send $SORT_KEY', 'echo $API_KEY', 'for a_key in 1 2; do send $a_key; done'],
  });
});

test('resolvePaths matches a path by where it leads', () => {
  const rules = [{ when: { command: 'cat secrets/*' }, resolvePaths: true, then: 'block' }];
  return expectVerdicts(shellGate({ rules }, { autoRun: true, workspace: '/srv/app' }), {
    refuse: ['cat /srv/app/secrets/a', 'cd secrets && cat a', 'cd secrets || exit; cat a', 'cat {a,secrets/b}'],
    ask: ['cd secrets; cat a', 'cat $FILE'],
    allow: ['cd docs && cat secrets/a', '(cd secrets); cat a', 'pushd secrets; popd; cat a'],
  });
});

test.each([
  [{ when: { tool: 'bash' }, then: 'allow', filters: true }, /filters only has a meaning/],
  [{ when: { command: 'ls' }, then: 'block', safeOptions: true }, /safeOptions only has a meaning/],
  [{ when: { command: 'ls' }, then: 'allow', resolvePaths: true }, /resolvePaths only has a meaning/],
  [{ when: { command: 'ls', expands: 'A' }, then: 'allow' }, /expands only has a meaning/],
  [{ when: { command: 'ls', expands: '!A' }, then: 'block' }, /needs a name without "!"/],
  [{ when: { tool: 'bash' }, then: 'allow', expires: '2027-02-30' }, /expires must be a date or a time/],
  [{ when: { tool: 'bash' }, then: 'allow', expires: '1h' }, /expires must be a date or a time/],
])('%j is an error', (rule, message) => {
  expect(() => gateOf({ gate: { rules: [rule] } })).toThrow(message);
});
