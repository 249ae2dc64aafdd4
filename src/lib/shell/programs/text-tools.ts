import { namesEnvironment } from './jq.ts';
import { each, matching, type Program, READS } from './program.ts';
import { sed } from './sed.ts';

const gnu = (risky: string, options?: string): Program => ({ kind: 'reads', abbreviates: true, risky, options });

export const UNIQ_OPTIONS = `-c --count -d --repeated -D -u --unique -i --ignore-case -z -f= --skip-fields= -s=
  --skip-chars= -w= --check-chars=`;

export const JQ_OPTIONS = `-r --raw-output -j --join-output -c --compact-output -s --slurp -R --raw-input -n --null-input
  -S --sort-keys -e --exit-status -M --monochrome-output -C --color-output -a --ascii-output --tab --indent= --stream
  --unbuffered`;

/** A second operand is the file to write, and a glob may become two. */
const writesSecondOperand = (options: string): Program => ({
  kind: 'reads',
  isClosed: true,
  options,
  riskyWords({ operands: [first] }, args) {
    return first ? args.slice(args.indexOf(first) + (first.shape ? 0 : 1)) : [];
  },
});

export const TEXT_TOOLS: Record<string, Program> = {
  ...each(
    `ls cat head tail wc grep egrep fgrep cut tr column nl tac rev paste join comm cmp fold fmt expand od stat du df pwd
    echo printf basename dirname realpath readlink which whoami id uname uptime free nproc seq sleep true false test [
    md5sum sha1sum sha256sum sha512sum cksum`,
    READS,
  ),
  sed,
  sort: gnu('-o= --output= --compress-program= -T= --temporary-directory=', '-k= -t= -S='),
  diff: gnu('-l --paginate', '-U= -C= -x= -I='),
  file: gnu('-C --compile -z --uncompress -Z --uncompress-noreport -p --preserve-date'),
  base64: gnu('-o= --output='),
  tree: { kind: 'reads', risky: '-o -R' },
  uniq: writesSecondOperand(UNIQ_OPTIONS),
  rg: {
    kind: 'reads',
    options: '-e= -g= --glob= -t= -T= -A= -B= -C= -m=',
    risky: '--pre= --hostname-bin= -z --search-zip',
  },
  jq: {
    kind: 'reads',
    isClosed: true,
    options: `${JQ_OPTIONS} --arg --argjson`,
    riskyWords: ({ operands }) => [
      ...operands.filter(({ text }) => namesEnvironment(text)),
      ...operands.filter(({ shape }, index) => shape && (index === 0 || !shape.endsWith('.json'))),
    ],
  },
  date: {
    kind: 'reads',
    isClosed: true,
    options: '-u --utc -d= --date= -r= --reference= -I? --iso-8601? -R --rfc-email --rfc-3339=',
    // Any operand but a format sets the clock.
    riskyWords: ({ operands }) => matching(operands, /^(?!\+)/),
  },
  find: {
    kind: 'runs',
    wholeWords: true,
    options:
      '-name= -iname= -path= -ipath= -regex= -type= -maxdepth= -mindepth= -mtime= -mmin= -size= -newer= -printf=',
    risky: '-delete -exec -execdir -ok -okdir -fls -fprint -fprint0 -fprintf',
  },
};
