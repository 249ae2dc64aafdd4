/** Reads `--server` and `--header`. Any user of the machine can see a command line, so secrets come from variables. */
import type { Env } from '../../../config/conform.ts';
import { secretsIn, secretsInUrl } from '../../../config/connection-secrets.ts';
import { UserError } from '../../../lib/errors.ts';

export interface Address {
  url: URL;
  headers: Record<string, string>;
  secrets: string[];
}

const VARIABLE = /\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})/g;

/** No error quotes what was typed, since that may be a secret. */
export function readAddress(server: string, lines: string[], env: Env): Address {
  const secrets: string[] = [];

  function expand(text: string, what: string, findSecrets: (text: string) => string[]): string {
    if (findSecrets(text).some((found) => found.search(VARIABLE) < 0))
      throw new UserError(
        `${what} holds a secret, which other processes can read there. Put it in a variable, and write $NAME in its place (in a shell, within single quotes).`,
      );
    return text.replace(VARIABLE, (_, bare?: string, braced?: string) => {
      const name = bare ?? braced ?? '';
      const value = Object.hasOwn(env, name) && env[name]?.trim();
      if (!value)
        throw new UserError(
          `${what} reads ${name}, which is not set, or holds Countersign's own token. Set it in the proxy's environment.`,
        );
      secrets.push(value);
      return value;
    });
  }

  const url = URL.parse(expand(server, '--server', secretsInUrl));
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password)
    throw new UserError('--server must be a full http:// or https:// address, with no user name or password.');
  const headers = lines.map((line) => {
    const [, name, typed] = /^([\w-]+): *(\S.*)$/.exec(line.trim()) ?? [];
    if (!name || !typed) throw new UserError("Write a header as: --header 'Authorization: Bearer $TOKEN'");
    const value = expand(typed, `--header ${name}`, (text) => secretsIn([name, text]));
    if (!/^[ -~]*$/.test(value)) throw new UserError(`--header ${name} must be one line of ASCII text.`);
    return [name, value];
  });
  return { url, headers: Object.fromEntries(headers), secrets };
}
