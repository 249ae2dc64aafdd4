import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import { createSecureContext, type SecureContext } from 'node:tls';
import * as x509 from '@peculiar/x509';
import { DAY_MS } from '../../../lib/duration.ts';
import { withoutBrackets } from '../../../lib/hosts.ts';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

export interface Authority {
  /** Its certificate, for the command to trust. */
  pem: string;
  /** What a TLS server needs to answer for these hosts. */
  certify(hosts: string[]): Promise<SecureContext>;
}

const createKeys = (extractable: boolean) => webcrypto.subtle.generateKey(ALGORITHM, extractable, ['sign', 'verify']);

/** A certificate authority for one command. Its key can't be exported, and nothing else ever trusts it. */
export async function createAuthority(): Promise<Authority> {
  const [keys, serverKeys] = await Promise.all([createKeys(false), createKeys(true)]);
  // A command lasts a day at most.
  const common = {
    notBefore: new Date(Date.now() - DAY_MS),
    notAfter: new Date(Date.now() + 7 * DAY_MS),
    signingAlgorithm: ALGORITHM,
  };
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    ...common,
    name: 'CN=Countersign sandbox proxy',
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  const key = KeyObject.from(serverKeys.privateKey).export({ type: 'pkcs8', format: 'pem' });

  async function issue(names: string[]): Promise<SecureContext> {
    const certificate = await x509.X509CertificateGenerator.create({
      ...common,
      subject: 'O=Countersign sandbox proxy',
      issuer: root.subject,
      publicKey: serverKeys.publicKey,
      signingKey: keys.privateKey,
      extensions: [
        new x509.SubjectAlternativeNameExtension(names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }))),
        new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
        new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
        await x509.AuthorityKeyIdentifierExtension.create(keys.publicKey),
      ],
    });
    return createSecureContext({ key, cert: certificate.toString('pem') });
  }

  const issued = new Map<string, Promise<SecureContext>>();
  return {
    pem: `${root.toString('pem')}\n`,
    certify(hosts) {
      const context = issued.get(String(hosts)) ?? issue(hosts.map(withoutBrackets));
      issued.set(String(hosts), context);
      return context;
    },
  };
}
