import { expect, test } from 'vitest';
import { parsePattern } from '../../src/lib/shell/patterns.ts';
import { similarCommands, whyTooWide } from '../../src/lib/shell/similar.ts';
import { shellGate } from '../support/gate.js';

test.each([
  ['kubectl -n prod get pods -o wide | grep api', [['kubectl get pods *'], ['kubectl get *']]],
  ['git status && git diff HEAD', [['git status *', 'git diff *']]],
  ['git --no-pager log -5 | head', [['git log *']]],
  ['ls -la x', [['ls *']]],
  ['gh pr view 12 --json title', [['gh pr view *']]],
  ['docker compose logs api', [['docker compose logs api *'], ['docker compose logs *']]],
  ['aws ec2 describe-instances --region eu-west-1', [['aws ec2 describe-instances *']]],
  ['kubectl --context prod get pods', [['kubectl --context prod get pods *'], ['kubectl --context prod get *']]],
  ['kubectl get secret db', [['kubectl get secret *']]],
  ['git -C api status', [['git -C api status *']]],
  ['./deploy.sh staging --fast', [['./deploy.sh staging *']]],
  ['curl -s https://example.com/health', [['curl -s https://example.com/health *']]],
  ['npm test', [['npm test *']]],
  ['npm run build', [['npm run build']]],
  ['make test', [['make test']]],
  ['rm -rf build', [['rm -rf build']]],
  ['git push origin main', [['git push origin main']]],
  ['kubectl delete pod api-1', [['kubectl delete pod api-1']]],
  ['git --version', [['git --version']]],
  [`rm "it's here" 'a "b"; c'`, [[`rm 'it'"'"'s here' 'a "b"; c'`]]],
])('%s', async (script, choices) => {
  expect(similarCommands(script)).toEqual(choices);
  for (const command of choices) {
    const verdictOf = shellGate({ rules: [{ when: { command }, then: 'allow', filters: true, safeOptions: true }] });
    expect(await verdictOf(script)).toBe('allow');
  }
});

test.each([
  'ls > out',
  'A=1 ls',
  '$CMD x',
  'rm *.log',
  "rm '*'",
  "rm '{a,b}'",
  'git log $RANGE',
  "python3 <<'END'\nprint(1)\nEND",
  'cat pod.yaml | kubectl apply -f -',
  'echo ls | sh',
  '# nothing',
])('nothing is offered for %s', (script) => {
  expect(similarCommands(script)).toEqual([]);
});

const isTooWide = (text) => whyTooWide(parsePattern(text)) !== undefined;

test('shells, interpreters and wrappers with free arguments are too wide for a grant', () => {
  const patterns =
    `*; k* get; sh *; bash; bash -c *; /bin/bash *; python3.12 *; python3; node *.js; perl -e *; awk *; sed *
    env *; sudo *; timeout 5 *; xargs *; find . *; ssh host *; npx *; make *; eval *; docker run *; docker exec api *
    docker container exec *; docker compose run *; kubectl exec *; kubectl *; kubectl -n prod *; kubectl e* pod; git *
    git -C api *; git -c * log; git --unknown x *; git stash *; gh pr *; npm *; npm exec *; npm run *; {ls,sh} *
    kubectl {get,exec} *; PYTHON *`.split(/\s*[;\n]\s*/);
  expect(patterns.filter((text) => !isTooWide(text))).toEqual([]);
});

test('a named subcommand, or exact words, are not', () => {
  const patterns = [
    'kubectl get *',
    'kubectl {get,logs} *',
    'git -C api log *',
    'ls *',
    'make test',
    'python3 report.py',
  ];
  expect(patterns.filter(isTooWide)).toEqual([]);
});
