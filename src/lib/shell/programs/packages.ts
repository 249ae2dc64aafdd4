import { DESTROYS, each, GROUP, type Program, RUNS } from './program.ts';

/** Installing a package runs its code, so the name of one is as good as a command. */
const RUNNERS = each(
  'run run-script exec x dlx create init explore node i install add update upgrade link tool generate shell workspace',
  RUNS,
);

const manager = (risky: string, more?: Partial<Program>): Program => ({
  risky,
  subcommands: {
    ...RUNNERS,
    ...each('publish unpublish deprecate uninstall remove rm purge version yank clean', DESTROYS),
    ...each('config cache owner token mod pkg env', GROUP),
  },
  ...more,
});

const npm = manager(
  `--prefix= -C= --dir= --cwd= --registry= --userconfig= --globalconfig= --script-shell= --shell= --node-options=
  --git= --editor= --browser= --cache= --logs-dir= --proxy= --https-proxy= -g --global --otp=`,
  { abbreviates: true, leading: { inert: '-s --silent', others: '-w= --workspace= --filter=' } },
);

export const PACKAGE_MANAGERS: Record<string, Program> = {
  ...each('npm pnpm', npm),
  // What they don't know as a subcommand, they run as a script.
  ...each('yarn bun', { ...npm, otherwise: RUNS }),
  ...each(
    'pip pip3 uv poetry pipenv conda',
    manager('-i= --index-url= --extra-index-url= --proxy= --python= --log= --cache-dir= --directory=', {
      abbreviates: true,
    }),
  ),
  cargo: manager('--config= -Z= -C= --manifest-path= --target-dir= --registry= --index= --token='),
  go: manager('-exec= -toolexec= -vettool= -o= -C= -overlay= -modfile= -ldflags= -gcflags= -w', { wholeWords: true }),
  ...each('apt apt-get dnf yum apk brew gem bundle composer dotnet', manager('-o= --option= -c= --config= --setopt=')),
};
