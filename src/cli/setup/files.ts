/** What `countersign init` writes. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { readEnvFile } from '../../config/env-file.ts';
import { readTextFile } from '../../config/source.ts';
import { type Answers, POLICIES, type RepoAnswer } from './answers.ts';

export const SCHEMA_FILE = 'countersign.schema.json';

const quoted = (text: string): string => (/^[A-Za-z][\w./-]*$/.test(text) ? text : JSON.stringify(text));

const list = (items: string[]): string => `[${items.map(quoted).join(', ')}]`;

function repoLines({ repo: { name, ...settings }, token }: RepoAnswer): string[] {
  const credential = token && `  ${settings.credential}: { token: $${token.variable}, hosts: ${list(token.hosts)} }`;
  return [
    ...(credential ? ['credentials: # the server holds these, and no command does', credential, ''] : []),
    'repos:',
    `  ${quoted(name)}:`,
    ...Object.entries(settings).flatMap(([key, value]) => (value ? `    ${key}: ${quoted(value)}` : [])),
    '',
  ];
}

export function configText({ platforms, model, policy, repository, admins }: Answers): string {
  const [provider = ''] = model?.name.split('/') ?? [];
  const own = [
    model?.baseUrl && `baseUrl: ${quoted(model.baseUrl)}`,
    model?.baseUrl && model.key && `apiKey: $${model.key.variable}`,
  ].filter(Boolean);
  const sections = platforms.flatMap(({ definition: { platform, tokens: variables, setup }, tokens, apiUrl }) => {
    const lines = [
      ...Object.keys(tokens).map((key) => `${key}: $${variables[key]}`),
      ...(apiUrl ? [`apiUrl: ${quoted(apiUrl)}`] : []),
    ];
    return [
      ...(setup ? [`  # ${setup.afterwards}`] : []),
      `  ${platform}:${lines.length > 0 ? '' : ' {}'}`,
      ...lines.map((line) => `    ${line}`),
    ];
  });
  return [
    `# yaml-language-server: $schema=./${SCHEMA_FILE}`,
    '# Most edits apply at once. "npx countersign doctor" checks them, and "npx countersign config reference" lists every key.',
    '',
    '# Admins answer the approval cards. "npx countersign pairing approve CODE --admin" adds one too.',
    `admins: ${JSON.stringify(admins)}`,
    '',
    ...(model
      ? [
          'models:',
          `  default: ${quoted(model.name)}`,
          ...(own.length > 0 ? ['  providers:', `    ${quoted(provider)}: { ${own.join(', ')} }`] : []),
          '',
        ]
      : []),
    ...(repository ? repoLines(repository) : []),
    'agents:',
    '  - name: main',
    '    systemPrompt: You help the team.',
    '    workspace: ./workspace # the only shared folder that its tools can reach',
    `    # Set up as "${policy}": ${POLICIES[policy].summary}`,
    ...(POLICIES[policy].preset
      ? [`    preset: ${POLICIES[policy].preset} # caps the tools that you add later, too`]
      : []),
    `    localTools: ${list([...POLICIES[policy].tools, ...(repository ? ['repo_*'] : [])])}`,
    ...(repository
      ? [`    repos: ${list([repository.repo.name])} # in a thread's own checkout, only publishing asks`]
      : []),
    ...(repository?.allowedHosts.length ? [`    sandbox: { allowedHosts: ${list(repository.allowedHosts)} }`] : []),
    '',
    'gate:',
    '  rulePresets: [default] # blocks destructive commands, and sending secrets out',
    '',
    'channels:',
    ...sections,
    '',
  ].join('\n');
}

/** The variable for the key of a provider that has no usual one. */
export const keyNameOf = (provider: string): string => `${provider.toUpperCase().replace(/\W/g, '_')}_API_KEY`;

export function collectVariables({ platforms, model, repository }: Answers): Record<string, string> {
  const tokens = platforms.flatMap(({ definition, tokens: given }) =>
    Object.entries(given).map(([key, value]) => [definition.tokens[key], value]),
  );
  const keys = [model?.key, repository?.token].flatMap((key) => (key ? [[key.variable, key.value]] : []));
  return Object.fromEntries([...tokens, ...keys]);
}

/** Unless a file was named, a new countersign.yaml would also take the place of a countersign.json. */
export const findExistingConfig = (file: string, isNamed: boolean): string | undefined =>
  [file, ...(isNamed ? [] : ['yml', 'json', 'json5'].map((extension) => resolve(`countersign.${extension}`)))].find(
    existsSync,
  );

/** So that it reads back as it is. */
function envValue(value: string): string {
  if (/^[^\s"'#]*$/.test(value)) return value;
  return value.includes("'")
    ? `"${value.replace(/["\n]/g, (found) => (found === '"' ? '\\"' : '\\n'))}"`
    : `'${value}'`;
}

/** The variables that the file has already, with another value. */
export function findConflicts(file: string, variables: Record<string, string>): string[] {
  const present = readEnvFile(file);
  return Object.keys(variables).filter((name) => present[name] && present[name] !== variables[name]);
}

/** Every other line stays as it is. */
export function envText(file: string, variables: Record<string, string>): string {
  const present = readEnvFile(file);
  const changed = Object.entries(variables).filter(([name, value]) => present[name] !== value);
  const isReplaced = (line: string) =>
    changed.some(([name]) => new RegExp(`^\\s*(?:export\\s+)?${name}\\s*=[^"']*(?:(["']).*\\1.*)?$`).test(line));
  const kept = existsSync(file)
    ? readTextFile(file)
        .replace(/\n$/, '')
        .split('\n')
        .filter((line) => !isReplaced(line))
    : [];
  return [...kept, ...changed.map(([name, value]) => `${name}=${envValue(value)}`), ''].join('\n');
}
