import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { Document, isScalar, visit } from 'yaml';
import { readEnvFile } from '../../config/env-file.ts';
import { Registry } from '../../features/plugins/registry.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { replaceFile } from '../../lib/files.ts';
import { registerBuiltIns, type ServerRegistry } from '../../server/built-in/register.ts';
import { toolLike } from '../../server/config/cross-check.ts';
import { loadConfig } from '../../server/config/load.ts';
import { printable } from '../printable.ts';
import { envText, findConflicts, findExistingConfig } from '../setup/files.ts';
import { convert } from './convert.ts';
import { readOpenClawConfig } from './read.ts';
import type { Omission, Section } from './setting.ts';

export interface ImportOptions {
  config?: string;
  force?: boolean;
  dryRun?: boolean;
}

function asYaml(config: Section): string {
  const document = new Document(config, { aliasDuplicateObjects: false });
  document.commentBefore =
    ' "npx countersign doctor" checks this file, and "npx countersign config reference" lists every key.';
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
    },
  });
  return document.toString({ flowCollectionPadding: false, lineWidth: 0 });
}

/** What keeps the text from loading, apart from variables that are not set. */
async function mistakesIn(
  text: string,
  variables: Map<string, string | undefined>,
  shownName: string,
): Promise<string | undefined> {
  const folder = mkdtempSync(join(tmpdir(), 'countersign-import-'));
  const file = join(folder, 'countersign.yaml');
  try {
    replaceFile(file, text);
    // A secret that is not set gets a placeholder anyway. Any other variable may stand for an address.
    const standIn = (name: string) => (/KEY|TOKEN|SECRET/.test(name) ? undefined : 'https://unset.invalid');
    const env = Object.fromEntries([...variables].map(([name, value]) => [name, value ?? standIn(name)]));
    const outcome = await Promise.resolve()
      .then(() => loadConfig({ cwd: folder, env, withoutSecrets: true }))
      .catch(asUserError);
    return outcome instanceof UserError ? outcome.message.replaceAll(file, shownName) : undefined;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

const section = (heading: string, lines: string[]): string[] =>
  lines.length > 0 ? ['', heading, ...lines.map((line) => `  ${printable(line)}`)] : [];

/** Those with the same reason stand together. */
function describeOmissions(omissions: Omission[]): string[] {
  const reasons = [...new Set(omissions.map(({ why }) => why))];
  return reasons.flatMap((reason) => {
    const keys = omissions.filter(({ why }) => why === reason).map(({ key }) => key);
    return keys.length === 1 ? `${keys[0]} ${reason}.` : [`Each of these ${reason}:`, ...keys.map((key) => `  ${key}`)];
  });
}

export async function importOpenClaw(theirFile: string, options: ImportOptions): Promise<void> {
  const file = resolve(options.config ?? 'countersign.yaml');
  if (!/\.ya?ml$/i.test(file)) throw new UserError('import writes YAML. Give --config a name that ends in .yaml.');
  const envFile = join(dirname(file), '.env');
  const shown = (path: string) => relative('.', path);
  const registry: ServerRegistry = new Registry();
  registerBuiltIns(registry, []);
  const { config, variables, omissions, notes } = convert(
    readOpenClawConfig(theirFile),
    readEnvFile(join(dirname(theirFile), '.env')),
    {
      definitions: registry.channels.all,
      isReserved: (id) => Boolean(toolLike(registry, id)),
    },
  );
  const text = asYaml(config);
  const known = Object.fromEntries([...variables].filter((entry): entry is [string, string] => entry[1] !== undefined));
  const env = { ...readEnvFile(envFile), ...process.env };
  const unset = [...variables.keys()].filter((name) => !known[name] && !env[name]);
  const mistakes = await mistakesIn(text, variables, shown(file));
  const report = [
    ...section('Not carried:', describeOmissions(omissions)),
    ...section(`Set these in ${shown(envFile)} or the environment:`, unset),
    ...section('Good to know:', notes),
    ...section('To mend before it starts:', mistakes?.split('\n') ?? []),
  ];
  if (mistakes) process.exitCode = 1;
  if (options.dryRun) {
    process.stdout.write(text);
    console.error(report.join('\n').trimStart());
    return;
  }

  const existing = findExistingConfig(file, options.config !== undefined);
  const clashes = findConflicts(envFile, known);
  if (!options.force && (existing || clashes.length > 0)) {
    const what = existing
      ? `${shown(existing)}, which is there already`
      : `${clashes.join(' and ')} in ${shown(envFile)}`;
    throw new UserError(`Nothing was written. To replace ${what}, add --force.`);
  }
  const hasSecrets = Object.keys(known).length > 0;
  if (hasSecrets) replaceFile(envFile, envText(envFile, known));
  replaceFile(file, text);
  const secrets = hasSecrets ? `, and its secrets to ${shown(envFile)}, which only you can read` : '';
  const flag = options.config ? ` --config ${shown(file)}` : '';
  const next = `Read it, stop OpenClaw so that the two don't share a bot, and run: npx countersign doctor${flag}`;
  console.log([`Wrote ${shown(file)}${secrets}.`, ...report, '', next].join('\n'));
}
