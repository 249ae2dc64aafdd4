import { createSign } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import type { Credential } from '../../config/credentials.ts';
import { createCache } from '../../lib/cache.ts';
import { codeOf, UserError } from '../../lib/errors.ts';
import { canonicalJson, sha256 } from '../../lib/ids.ts';
import { decodeText } from '../../lib/text.ts';
import { callGitHub } from './api.ts';

type AppCredential = Credential & Required<Pick<Credential, 'app'>>;

/** A push that starts with a token must be able to end with it. */
const MIN_LIFE_MS = 15 * 60_000;

const installations = z.array(z.object({ id: z.int(), account: z.object({ login: z.string().optional() }).nullish() }));
const accessToken = z.object({ token: z.string().min(1), expires_at: z.string() });

const tokens = createCache<z.output<typeof accessToken>>({ max: 100 });

async function signAsApp({ name, app }: AppCredential): Promise<string> {
  const now = Math.floor(Date.now() / 1000);
  // GitHub takes ten minutes at most, and its clock may differ from ours.
  const claims = { iat: now - 60, exp: now + 480, iss: /^\d+$/.test(app.id) ? Number(app.id) : app.id };
  const unsigned = [{ alg: 'RS256', typ: 'JWT' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  try {
    const file = app.privateKeyFile ?? '';
    // A variable often holds the key on one line.
    const key = app.privateKey?.replaceAll('\\n', '\n') ?? decodeText(await readFile(file), file);
    return `${unsigned}.${createSign('RSA-SHA256').update(unsigned).sign(key, 'base64url')}`;
  } catch (error) {
    const cause = `The private key of credential ${name} can't be used (${codeOf(error) ?? 'it is not text'})`;
    throw new UserError(`${cause}. An admin should give the .pem file that GitHub made for the app.`);
  }
}

export async function installationToken(credential: AppCredential, apiUrl: string): Promise<string> {
  const { name, app, ca } = credential;
  const key = sha256(canonicalJson([app, apiUrl]));
  const known = tokens.get(key);
  if (known && Date.parse(known.expires_at) - Date.now() > MIN_LIFE_MS) return known.token;

  const access = { apiUrl, token: await signAsApp(credential), ca };
  let id = app.installationId;
  if (id === undefined) {
    const all = await callGitHub(access, 'GET /app/installations', installations);
    if (all.length === 0) throw new UserError(`The app of credential ${name} is not installed. Install it on GitHub.`);
    const choices = all.map(({ id, account }) => `${id} (${account?.login})`).join(', ');
    if (all.length > 1) throw new UserError(`Set credentials.${name}.app.installationId to one of: ${choices}.`);
    id = all[0]?.id;
  }
  const fresh = await callGitHub(access, `POST /app/installations/${id}/access_tokens`, accessToken);
  tokens.set(key, fresh);
  return fresh.token;
}
