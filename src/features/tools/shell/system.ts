import { readdir } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';

const FOLDERS = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/opt', '/nix/store'];
const CERTIFICATES = ['ssl/certs', 'ssl/cert.pem', 'ssl/openssl.cnf', 'pki/tls/certs', 'pki/ca-trust'];

// The rest of /etc holds password hashes and private keys, which a server run as root could read.
const SETTINGS =
  /^(alternatives|ca-certificates|fonts|group|hosts|java.*|ld\.so\..*|ld-musl.*|localtime|mime\.types|nsswitch\.conf|os-release|passwd|perl|php|protocols|python.*|resolv\.conf|services|terminfo)$/;

export const NODE_FOLDER = dirname(process.execPath);

// A build such as conda's cannot start without the libraries beside it. For the others, that folder may be anything.
const NODE_NEEDS_LIBRARIES = Object.entries(process.config.variables).some(
  ([name, value]) => name.startsWith('node_shared') && value === true,
);

/** What ordinary programs need to read. Some of it may not exist. */
export async function systemPaths(path: string[]): Promise<string[]> {
  const settings = (await readdir('/etc')).filter((name) => SETTINGS.test(name));
  return [
    ...FOLDERS,
    ...[...settings, ...CERTIFICATES].map((name) => `/etc/${name}`),
    // A version manager's shims fail without the rest of it, and would stand in front of programs that work.
    ...path.filter((folder) => basename(folder) !== 'shims'),
    NODE_FOLDER,
    resolve(NODE_FOLDER, NODE_NEEDS_LIBRARIES ? '../lib' : '../lib/node_modules'),
  ];
}
