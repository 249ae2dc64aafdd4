import { isOption } from '../options.ts';
import { DESTROYS, each, GROUP, hasOption, matching, type Program, RUNS } from './program.ts';

const HISTORY: Program = {
  kind: 'reads',
  options: '-n= -S= -G= -L= --text --oneline --stat? --name-only --name-status --cached --staged -p --follow --all',
};

const LISTING = `--contains= --no-contains= --merged= --no-merged= --points-at= --sort= --format= --color? --no-color
  --column? --no-column -i --ignore-case -l --list`;

/** Without one of these, a name is that of a branch or tag to create. */
const LISTS = ['-l', '--list', '--contains', '--no-contains', '--merged', '--no-merged', '--points-at'];

const refs = (options: string): Program => ({
  kind: 'reads',
  isClosed: true,
  options: `${LISTING} ${options}`,
  riskyWords: (read) => (hasOption(read, ...LISTS) ? [] : read.operands),
});

const config: Program = {
  kind: 'reads',
  isClosed: true,
  options: `--get --get-all --get-regexp -l --list --global --local --system --worktree --show-origin --show-scope
    --name-only -z --null --bool --int --type= --all`,
  riskyWords({ operands: [first], options }, args) {
    if (!first) return [];
    // Options end at the first operand: `git config a.b --get` sets a.b.
    const start = args.indexOf(first);
    const gets = options.some(({ name, word }) => name.startsWith('--get') && args.indexOf(word) < start);
    if (gets || (!first.shape && /^(?:get|list)$/.test(first.text))) return [];
    return [...(first.shape || !first.text.includes('.') ? [first] : []), ...args.slice(start + 1)];
  },
};

/** A URL or a path where the name of a remote would stand, and refspecs that force or delete. */
const ELSEWHERE = /^[+:./~]|::|:\/\/|^[^@]*@.*:/;

const transfer = (risky: string): Program => ({
  risky: `--upload-pack= --receive-pack= --exec= -f --force ${risky}`,
  riskyWords: ({ operands }) => [...matching(operands, ELSEWHERE), ...matching(operands.slice(0, 1), /[:/]/)],
});

export const git: Program = {
  abbreviates: true,
  risky: '--output= --ext-diff --textconv --show-signature --help',
  leading: {
    inert: '--no-pager -P --no-optional-locks',
    others: '-C= -c= --git-dir= --work-tree= --namespace= --config-env=',
  },
  subcommands: {
    ...each('log show diff whatchanged shortlog blame annotate rev-list diff-tree range-diff', HISTORY),
    ...each(
      `status rev-parse describe ls-files ls-tree merge-base name-rev show-ref show-branch for-each-ref count-objects
      check-ignore cherry version`,
      { kind: 'reads' },
    ),
    'cat-file': { kind: 'reads', risky: '--filters' },
    grep: { kind: 'reads', options: '-e= -A= -B= -C= --text --or', risky: '-O? --open-files-in-pager?' },
    reflog: {
      ...HISTORY,
      riskyWords: (_, args) =>
        matching(
          args.filter((word) => !isOption(word)),
          /^(?:expire|delete|drop|write)$/,
        ),
    },
    branch: refs('-a --all -r --remotes -v --verbose --show-current --abbrev? --no-abbrev'),
    tag: refs('-n?'),
    config,
    stash: { subcommands: { list: HISTORY, show: HISTORY, ...each('drop clear', DESTROYS) } },
    remote: { subcommands: each('add set-url remove rm rename prune', DESTROYS) },
    worktree: { subcommands: each('remove prune', DESTROYS) },
    submodule: { subcommands: { foreach: RUNS, deinit: DESTROYS } },
    bisect: { subcommands: { run: RUNS } },
    ...each('notes lfs sparse-checkout bundle maintenance', GROUP),
    add: { risky: '-f --force -e --edit' },
    commit: {
      options: '-m= --message= -F= --file=',
      risky: '--amend -n --no-verify --author= -e --edit -S? --gpg-sign?',
    },
    switch: { options: '-c=', risky: '-f --force --discard-changes -C= --force-create=' },
    merge: { options: '-m=', risky: '-s= --strategy= --no-verify' },
    push: {
      ...transfer(
        '--force-with-lease? -d --delete --mirror --prune --all --tags --no-verify --repo= -o= --push-option=',
      ),
      kind: 'destroys',
    },
    fetch: transfer('-u --update-head-ok'),
    pull: transfer('-s= --strategy='),
    'ls-remote': transfer('-u='),
    clone: { ...transfer('-u= -c= --config= --template= --separate-git-dir='), kind: 'destroys' },
    ...each('reset clean checkout restore rm mv gc prune update-ref apply am', DESTROYS),
    ...each('rebase difftool mergetool filter-branch filter-repo for-each-repo hook send-email credential', RUNS),
  },
};
