import { DESTROYS, each, GROUP, matching, type Program, READS, RUNS } from './program.ts';

const FROM_FILES = '-f= --filename= -k= --kustomize=';

/** Kinds of resource may be joined by commas, and carry a group or a name: `pods,secrets.v1`, `secret/db`. */
const SECRETS = /(?:^|,)secrets?(?:[./,]|$)/i;

const shows: Program = {
  kind: 'reads',
  options: '-A --all-namespaces',
  // A file, or a raw path, can name a secret too.
  risky: `--raw= ${FROM_FILES}`,
  riskyWords: ({ operands }) => matching(operands, SECRETS),
};

export const kubectl: Program = {
  options: '-n= --namespace= -o= --output= -l= --selector= -L= -c= --container= --request-timeout=',
  risky: `-s= --server= --token= --as= --as-group= --as-uid= --as-user-extra= --user= --username= --password= --cluster=
    --context= --kubeconfig= --kuberc= --certificate-authority= --client-certificate= --client-key= --tls-server-name=
    --insecure-skip-tls-verify --insecure-skip-tls-verify-backend --cache-dir= --profile= --profile-output=
    --log-file= --log-dir= --output-directory= -v= --v=`,
  leading: { movable: '-n= --namespace= --request-timeout=' },
  subcommands: {
    get: shows,
    describe: shows,
    ...each('logs top events explain version api-resources api-versions', READS),
    'cluster-info': { kind: 'reads', riskyWords: ({ operands }) => operands },
    config: {
      subcommands: {
        view: { kind: 'reads', risky: '--raw --flatten' },
        ...each('current-context get-contexts get-clusters', READS),
      },
      otherwise: DESTROYS,
    },
    auth: { subcommands: each('can-i whoami', READS), otherwise: DESTROYS },
    rollout: { subcommands: each('status history', { kind: 'reads', risky: FROM_FILES }), otherwise: DESTROYS },
    ...each('set certificate create', { subcommands: {}, otherwise: DESTROYS }),
    ...each('delete apply replace patch edit scale drain cordon uncordon taint label annotate cp expose', DESTROYS),
    ...each('exec run debug attach proxy port-forward kustomize', RUNS),
  },
};

export const helm: Program = {
  options: '-n= --namespace= -o= --output=',
  risky: `--kube-apiserver= --kube-as-group= --kube-as-user= --kube-ca-file= --kube-context= --kube-token= --kubeconfig=
    --kube-insecure-skip-tls-verify --kube-tls-server-name= --registry-config= --repository-config= --repository-cache=
    --post-renderer= --output-dir=`,
  leading: { movable: '-n= --namespace=' },
  subcommands: {
    ...each('list ls status history', READS),
    ...each('get repo show search dependency registry', GROUP),
    ...each('install upgrade uninstall delete rollback', DESTROYS),
    plugin: RUNS,
  },
};
