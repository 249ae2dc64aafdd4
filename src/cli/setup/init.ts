import { dirname, join, relative, resolve } from 'node:path';
import { readEnvFile } from '../../config/env-file.ts';
import type { Registry } from '../../features/plugins/registry.ts';
import { UserError } from '../../lib/errors.ts';
import { replaceFile } from '../../lib/files.ts';
import { describeConfig } from '../../server/config/reference.ts';
import { collectVariables, configText, envText, findConflicts, findExistingConfig, SCHEMA_FILE } from './files.ts';
import { prompts } from './prompts.ts';
import { type InitFlags, SetupWizard } from './wizard.ts';

export interface InitOptions extends InitFlags {
  config?: string;
  force?: boolean;
  yes?: boolean;
}

export async function init(registry: Registry, options: InitOptions): Promise<void> {
  const file = resolve(options.config ?? 'countersign.yaml');
  if (!/\.ya?ml$/i.test(file)) throw new UserError('init writes YAML. Give --config a name that ends in .yaml.');
  const [envFile, schemaFile] = ['.env', SCHEMA_FILE].map((name) => join(dirname(file), name)) as [string, string];
  const shown = (path: string) => relative('.', path);
  const ask = process.stdin.isTTY && process.stdout.isTTY && !options.yes ? prompts : undefined;
  async function mayReplace(what: string): Promise<void> {
    if (options.force || (await ask?.confirm(`Replace ${what}?`))) return;
    throw new UserError(`Nothing was written.${ask ? '' : ` To replace ${what}, add --force.`}`);
  }

  const existing = findExistingConfig(file, options.config !== undefined);
  if (existing) await mayReplace(`${shown(existing)}, which is there already`);
  const answers = await new SetupWizard(registry, { ...readEnvFile(envFile), ...process.env }, options, ask).run();
  const variables = collectVariables(answers);
  const clashes = findConflicts(envFile, variables);
  if (clashes.length > 0) await mayReplace(`${clashes.join(' and ')} in ${shown(envFile)}`);

  const hasSecrets = Object.keys(variables).length > 0;
  if (hasSecrets) replaceFile(envFile, envText(envFile, variables));
  replaceFile(schemaFile, `${JSON.stringify(describeConfig(registry.channels.all).schema)}\n`);
  replaceFile(file, configText(answers));

  const flag = options.config ? ` --config ${shown(file)}` : '';
  const steps = [
    `Run: npx countersign start${flag}`,
    ...(answers.admins.length > 0
      ? []
      : [`DM the bot. It answers with a code. Run: npx countersign pairing approve CODE --admin${flag}`]),
    ...(answers.model ? [] : ['Put a model key into .env, such as ANTHROPIC_API_KEY.']),
    answers.policy === 'reader' ? 'Ask it what is in its workspace.' : 'Ask it to run "uptime", and press Allow once.',
    ...(answers.repository ? [`Ask it to fix something in ${answers.repository.repo.name} and publish that.`] : []),
  ];
  const wrote = `Wrote ${shown(file)}${hasSecrets ? `, and ${shown(envFile)}, which only you can read. Keep that one out of version control` : ''}.`;
  console.log(['', wrote, '', ...steps.map((step, index) => `${index + 1}. ${step}`)].join('\n'));
}
