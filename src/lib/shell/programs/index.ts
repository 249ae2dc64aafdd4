import { isWrapper, SHELLS } from '../wrappers.ts';
import { gh } from './gh.ts';
import { git } from './git.ts';
import { aws, cloud, compose, docker, systemctl, terraform } from './infrastructure.ts';
import { helm, kubectl } from './kubernetes.ts';
import { PACKAGE_MANAGERS } from './packages.ts';
import { DESTROYS, each, type Program, RUNS, withBadValue } from './program.ts';
import { TEXT_TOOLS } from './text-tools.ts';

const curl: Program = {
  isClosed: true,
  options: `-s --silent -S --show-error -f --fail --fail-with-body -L --location -i --include -I --head -v --verbose
    --compressed -m= --max-time= --connect-timeout= --retry= -X= --request= -H= --header= -o= --output=`,
  riskyWords: (read) => [
    ...withBadValue(read, ['-X', '--request'], (method) => /^(?:GET|HEAD)$/.test(method)),
    ...withBadValue(read, ['-H', '--header'], (header) => /^(?:accept|content-type):/i.test(header)),
    ...withBadValue(read, ['-o', '--output'], (file) => file === '/dev/null'),
    // Each is a server.
    ...read.operands,
  ],
};

const PROGRAMS = new Map<string, Program>(
  Object.entries({
    ...each(
      `rm rmdir unlink shred truncate dd mv cp ln install tee chmod chown chgrp kill pkill killall mount umount cd pushd
      crontab mkfs reboot shutdown patch unzip wget`,
      DESTROYS,
    ),
    ...each(
      `${SHELLS.join(' ')} fish csh tcsh pwsh powershell cmd eval source . trap alias su runuser pkexec script watch parallel
      python pypy ipython node nodejs deno tsx ts-node perl ruby irb php lua luajit tclsh expect rscript r julia java
      groovy osascript awk gawk mawk nawk ed ex vi vim nvim emacs less man gdb ltrace nsenter systemd-run bwrap at tmux
      screen ssh scp sftp rsync mosh nc ncat socat npx pnpx bunx uvx pipx corepack make gmake just task rake mvn gradle
      gradlew cmake ansible ansible-playbook tar zip fd psql mysql sqlite mongosh redis-cli xdg-open open direnv toybox`,
      RUNS,
    ),
    ...TEXT_TOOLS,
    ...PACKAGE_MANAGERS,
    ...each('kubectl oc', kubectl),
    ...each('docker podman nerdctl', docker),
    ...each('terraform tofu', terraform),
    ...each('gcloud az', cloud),
    ...each('mkdir touch', {}),
    'docker-compose': compose,
    journalctl: {
      kind: 'reads',
      abbreviates: true,
      options: '-u= -n= -p= -o= -S= -U= -t= -g= --cursor=',
      risky: `--vacuum-size= --vacuum-time= --vacuum-files= --rotate --flush --sync --relinquish-var --setup-keys
        --smart-relinquish-var --update-catalog --cursor-file= -M= --machine= --root= --image=`,
    },
    aws,
    curl,
    gh,
    git,
    helm,
    systemctl,
  }),
);

/** By its bare name. A version at the end, as in `python3.12`, makes no difference. */
export function findProgram(name: string): Program | undefined {
  if (isWrapper(name)) return RUNS;
  return PROGRAMS.get(name) ?? PROGRAMS.get(name.replace(/(?:-?\d[\d.]{0,9})?(?:\.exe)?$/, ''));
}
