import { DESTROYS, each, GROUP, type Program, READS, RUNS } from './program.ts';

const CONTAINERS = {
  ...each('run exec create build attach', RUNS),
  ...each('rm rmi kill stop restart prune cp push down up', DESTROYS),
  ...each('ps ls list logs top port images history diff stats inspect df', READS),
};

export const compose: Program = {
  leading: { others: '-f= --file= -p= --project-name= --project-directory= --env-file= --profile=' },
  subcommands: {
    ...CONTAINERS,
    // Compose takes its own options after the subcommand too, where they don't clash.
    ...each('ps ls top images', { kind: 'reads', risky: '-f= --file= --env-file= --project-directory=' }),
    logs: { kind: 'reads', risky: '--file= --env-file= --project-directory=' },
    config: { risky: '-o= --output= --environment' },
  },
};

export const docker: Program = {
  risky: '-H= --host= --context= --config= --tlscacert= --tlscert= --tlskey= --url= --connection= --identity=',
  leading: { inert: '-D --debug', others: '-c= -l= --log-level=' },
  subcommands: {
    ...CONTAINERS,
    ...each('version info', READS),
    ...each('save export', { risky: '-o= --output=' }),
    ...each('container image network volume system context service stack node buildx builder plugin secret swarm', {
      subcommands: CONTAINERS,
      otherwise: DESTROYS,
    }),
    compose,
  },
};

export const terraform: Program = {
  wholeWords: true,
  risky: '-chdir= -state= -state-out= -backup= -out= -generate-config-out= -plugin-dir= -backend-config=',
  subcommands: {
    version: READS,
    // As JSON, raw or by name, sensitive values are shown in the clear.
    show: { kind: 'reads', risky: '-json' },
    output: { kind: 'reads', risky: '-json -raw', riskyWords: ({ operands }) => operands },
    providers: { kind: 'reads', riskyWords: ({ operands }) => operands },
    // It rewrites files unless it is told to check, and a later option can take that back.
    fmt: { isClosed: true, options: '-diff -recursive -no-color -list?' },
    state: { subcommands: each('list show', READS), otherwise: DESTROYS },
    workspace: { subcommands: each('list show', READS), otherwise: DESTROYS },
    ...each('apply destroy import taint untaint force-unlock refresh', DESTROYS),
    ...each('console test', RUNS),
  },
};

const CLOUD = `--profile= --endpoint-url= --no-verify-ssl --ca-bundle= --account= --impersonate-service-account=
  --configuration= --project= --subscription= --access-token-file= --flags-file= --cli-input-json= --cli-input-yaml=`;

export const aws: Program = {
  abbreviates: true,
  risky: CLOUD,
  leading: { inert: '--no-cli-pager', movable: '--region= --output=' },
  subcommands: { s3: { subcommands: { ls: READS }, otherwise: DESTROYS } },
  otherwise: GROUP,
};

/** Their groups go to any depth, so only a verb ends the subcommand. */
export const cloud: Program = {
  abbreviates: true,
  risky: CLOUD,
  subcommands: {
    ...each('list describe show read', READS),
    ...each('create update delete deploy set start stop restart', DESTROYS),
    ...each('ssh invoke', RUNS),
  },
  get otherwise() {
    return cloud;
  },
};

export const systemctl: Program = {
  abbreviates: true,
  options: '-n= -p= -t= -o=',
  risky: '-H= --host= -M= --machine= --root= --image=',
  leading: { inert: '--no-pager' },
  subcommands: each('status show cat is-active is-enabled is-failed list-units list-timers list-unit-files', READS),
  otherwise: DESTROYS,
};
