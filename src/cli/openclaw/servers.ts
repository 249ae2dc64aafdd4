import { z } from 'zod';
import { httpUrl, variableName } from '../../config/fields.ts';
import { hasReference, SECRET_NAME, type Secrets } from './secrets.ts';
import { type Section, type Setting, tidy, unlessEmpty } from './setting.ts';
import type { ServerIds } from './tools.ts';

const scalar = z.union([z.string(), z.number(), z.boolean()]).transform(String);

function idFor(name: string, isTaken: (id: string) => boolean): string {
  const stem =
    name
      .replace(/[^A-Za-z\d]+/g, '-')
      .replace(/^[^A-Za-z]+|-$/g, '')
      .slice(0, 24) || 'server';
  let id = stem;
  for (let count = 1; isTaken(id); count++) id = `${stem}-mcp${count > 1 ? count : ''}`;
  return id;
}

function importServer(server: Setting, id: string, secrets: Secrets): Section {
  const textOf = (setting: Setting, name: string, isSecret = false) => {
    if (typeof setting.value === 'object') return secrets.take(setting, name);
    const text = setting.take(scalar);
    return text && secrets.guard(text, name, isSecret);
  };
  const mapOf = (map: Setting, key: z.ZodType) =>
    Object.fromEntries(
      map.items
        .filter((one) => key.safeParse(one.key).success)
        .map((one) => [one.key, textOf(one, `${id}_${one.key}`, SECRET_NAME.test(one.key))]),
    );
  const timeoutMs = server.at('requestTimeoutMs').take(z.int().min(1).max(3_600_000));
  const timeout = timeoutMs && `${timeoutMs}ms`;
  const transport = server
    .at('transport')
    .or(server.at('type'))
    .take(z.enum(['stdio', 'http', 'streamable-http', 'sse']));
  if (server.at('command').exists) {
    const given = server.at('args').items;
    const args = given.map((one, index) => {
      const before = String(given[index - 1]?.value);
      const isSecret = /^--?[\w-]+$/.test(before) && SECRET_NAME.test(before);
      return textOf(one, `${id}_argument_${index + 1}`, isSecret) ?? '';
    });
    const command = textOf(server.at('command'), `${id}_command`);
    const cwd = textOf(server.at('cwd').or(server.at('workingDirectory')), `${id}_cwd`);
    return tidy({ command, args: unlessEmpty(args), env: tidy(mapOf(server.at('env'), variableName)), cwd, timeout });
  }
  const signsIn = server.at('auth').take(z.literal('oauth'));
  const oauth = server.at('oauth');
  return tidy({
    url: textOf(server.at('url'), `${id}_url`),
    transport: transport === 'sse' ? transport : undefined,
    headers: tidy(mapOf(server.at('headers'), z.string().regex(signsIn ? /^(?!authorization$)[\w-]+$/i : /^[\w-]+$/))),
    auth:
      signsIn &&
      tidy({
        type: signsIn,
        identity: oauth.at('identity').take(z.string()) === 'per-requester' ? 'person' : 'shared',
        scopes: oauth.at('scope').take(z.string())?.split(/\s+/),
      }),
    timeout,
  });
}

/** A block rule stands in for a server's `toolFilter`. */
function filterRules(filter: Setting, id: string): Section[] {
  const [include, exclude] = ['include', 'exclude'].map((key) =>
    unlessEmpty(filter.at(key).take(z.array(z.string())) ?? [])?.map((tool) => `${id}_${tool}`),
  );
  return [
    ...(include
      ? [{ id: `${id}-included`, when: { capability: id }, unless: [{ tool: include }], then: 'block' }]
      : []),
    ...(exclude ? [{ id: `${id}-excluded`, when: { tool: exclude }, then: 'block' }] : []),
  ];
}

/** `isReserved` says whether an id could be mistaken for tools that are there already. */
export function importServers(servers: Setting, secrets: Secrets, isReserved: (id: string) => boolean) {
  const ids: ServerIds = new Map();
  const [connections, mcpServers]: [Section, Section] = [{}, {}];
  const rules: Section[] = [];
  for (const server of servers.items) {
    const url = String(server.at('url').value);
    if (server.at('enabled').take(z.boolean()) === false) server.omit('is switched off');
    else if (!server.at('command').exists && !httpUrl.safeParse(url).success && !hasReference(url))
      server.omit('has neither a command nor an http address');
    else {
      const id = idFor(server.key, (one) => isReserved(one) || [...ids.values()].includes(one));
      ids.set(server.key, id);
      const entry = importServer(server, id, secrets);
      // Only there is a variable read within a longer text, wherever it stands.
      (hasReference(JSON.stringify([entry.command, entry.args, entry.env])) ? mcpServers : connections)[id] = entry;
      rules.push(...filterRules(server.at('toolFilter'), id));
    }
  }
  return { ids, connections, mcpServers, rules };
}
