import type { Arguments } from '../options.ts';
import { namesEnvironment } from './jq.ts';
import { DESTROYS, each, matching, type Program, RUNS, withBadValue } from './program.ts';

/** A repository with a host before it, or a URL, sends the request to that host. */
const OTHER_HOST = /^(?!https:\/\/github\.com\/)(?:[a-z+]+:\/\/|git@|[\w-]+[.:][\w.:-]+\/[^/]+\/)/i;

const riskyWords = (read: Arguments) => [
  ...withBadValue(read, ['-R', '--repo'], (repo) => /^=?[\w.-]+\/[\w.-]+$/.test(repo)),
  ...withBadValue(read, ['-q', '--jq'], (program) => !namesEnvironment(program)),
  ...matching(read.operands, OTHER_HOST),
];

const VALUED = '-q= --jq= -t= --template= --json= -L= --limit= -s= --state= -S= --search= -l= --label= -b= -B= -A= -H=';

const reads: Program = { kind: 'reads', options: VALUED, risky: '-w --web', riskyWords };
const writes: Program = { options: VALUED, risky: '-w --web -e --editor -F= --body-file=', riskyWords };

const group = (reading: string, writing = '', more: Record<string, Program> = {}): Program => ({
  subcommands: { ...each(reading, reads), ...each(writing, writes), ...more },
  otherwise: DESTROYS,
});

export const gh: Program = {
  options: '-R= --repo=',
  risky: '--hostname=',
  leading: { movable: '-R= --repo=' },
  subcommands: {
    pr: group('list view diff checks status', 'create comment'),
    issue: group('list view status', 'create comment'),
    // Here -w names a workflow.
    run: group('view watch', '', { list: { ...reads, options: `${VALUED} -w=`, risky: '--web' } }),
    ...each('repo release workflow label gist cache ruleset project', group('list view')),
    search: group('repos issues prs commits code'),
    ...each('secret variable ssh-key gpg-key config org', group('list')),
    auth: group('', '', { status: { kind: 'reads', risky: '-t --show-token -h=' } }),
    status: reads,
    api: {
      kind: 'reads',
      isClosed: true,
      // A field or a body turns the request into a POST.
      options: '-X= --method= -H= --header= -q= --jq= -t= --template= -i --include --paginate --slurp --silent',
      riskyWords: (read) => [
        ...riskyWords(read),
        ...withBadValue(read, ['-X', '--method'], (method) => /^(?:GET|HEAD)$/i.test(method)),
        ...withBadValue(read, ['-H', '--header'], (header) => /^(?:accept|x-github-api-version):/i.test(header)),
      ],
    },
    ...each('alias extension extensions ext codespace cs copilot', RUNS),
  },
};
