import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { rootCertificates } from 'node:tls';
import { codeOf, UserError } from '../errors.ts';

/** The certificates in a PEM file. TLS would pass over anything else without a word. */
export async function readAuthority(file: string): Promise<string> {
  try {
    const pem = await readFile(file, 'utf8');
    new X509Certificate(pem);
    return pem;
  } catch (error) {
    const code = codeOf(error) ?? '';
    const problem = /^E[A-Z]+$/.test(code) ? `can't be read (${code})` : 'holds no certificate';
    throw new UserError(`${file} ${problem}. An admin should give a PEM file with the authority's certificate.`);
  }
}

/** Node's `ca` option replaces all that it would trust, NODE_EXTRA_CA_CERTS included. */
export async function withUsualAuthorities(added: string[]): Promise<string[]> {
  const file = process.env.NODE_EXTRA_CA_CERTS;
  const extra = file ? await readFile(file, 'utf8').catch(() => []) : [];
  return [rootCertificates, extra, added].flat();
}
