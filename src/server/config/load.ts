import { existsSync, readdirSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { z } from 'zod';
import { withWorkspace } from '../../config/agent.ts';
import { checkpointFiles } from '../../config/audit-files.ts';
import { isChat, missingSettings, resolveAccounts } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { type Env, NO_SECRET, type Problem } from '../../config/conform.ts';
import { findConnectionSecrets, secretsIn } from '../../config/connection-secrets.ts';
import { readEnvFile } from '../../config/env-file.ts';
import { httpSchema } from '../../config/http.ts';
import { readPastedServers } from '../../config/pasted/servers.ts';
import { withLocalPaths } from '../../config/repos.ts';
import { configSchema } from '../../config/schema.ts';
import { readSource, type Source, underKey } from '../../config/source.ts';
import { describeProblems, rejectProblems, validate } from '../../config/validate.ts';
import type { ChannelDefinition } from '../../contracts/channel/definition.ts';
import type { Overrides } from '../../core/overrides/overrides.ts';
import { entryFiles, loadPlugins } from '../../features/plugins/load.ts';
import { importModules, type PluginModules } from '../../features/plugins/modules.ts';
import { Registry } from '../../features/plugins/registry.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import { packageFile } from '../../lib/package.ts';
import { proxySecrets } from '../../lib/proxy/routes.ts';
import { hasDatabase } from '../../store/open.ts';
import type { ServerRegistry } from '../built-in/register.ts';
import { registerBuiltIns } from '../built-in/register.ts';
import { anyModelProblems, crossCheck, toolLike } from './cross-check.ts';
import { asIfStored, withEveryKey, withKeys } from './stored-keys.ts';

const DEFAULT_FILES = ['yaml', 'yml', 'json', 'json5'].map((extension) => `countersign.${extension}`);

export const TRIAL_FILE = packageFile('config', 'local-trial.yaml');
const SECRET_VARIABLE = /(?:TOKEN|SECRET|PASSWORD|_KEY)$/i;

export interface LoadOptions {
  file?: string;
  cwd: string;
  env: Env;
  /** The built-in subcommands, whose names no plugin may take. */
  subcommands?: string[];
  /** For commands that connect to nothing, and so must work where no token or key is set. */
  withoutSecrets?: boolean;
  /** There is no database yet, but one with stored keys is about to be restored. */
  keysComeLater?: boolean;
  /** From `importPlugins`. Without them, a plugin that awaits at its top level can't be loaded. */
  modules?: PluginModules;
}

function locate({ cwd, ...options }: LoadOptions) {
  const file = options.file ? resolve(cwd, options.file) : findDefaultFile(cwd);
  const baseDir = file ? dirname(file) : cwd;
  const envFiles = [...new Set([cwd, baseDir])].map((folder) => join(folder, '.env'));
  const env: Env = Object.assign({}, ...envFiles.map(readEnvFile), options.env);
  return { file, baseDir, envFiles, env };
}

/** The process's variables, over those of the `.env` files. */
export const loadEnv = (options: LoadOptions): Env => locate(options).env;

/** Where the server listens. Nothing else of the file is checked, and none of its plugins is run. */
export function loadAddress(options: LoadOptions): Config['http'] | undefined {
  const { file, baseDir, env } = locate(options);
  if (!file) return undefined;
  const source = readSource(file);
  const [host, port] = ['host', 'port'].map((key) => underKey(underKey(source.data, 'http'), key));
  const data = { http: { ...(host !== undefined && { host }), ...(port !== undefined && { port }) } };
  return validate(z.strictObject({ http: httpSchema }), { ...source, data }, { env, baseDir, secrets: new Set() }).http;
}

/** Runs the modules of the config's plugins. It reports no mistake, since each command does that in its own way. */
export async function importPlugins(options: LoadOptions): Promise<PluginModules | undefined> {
  try {
    const { file, baseDir, env } = locate(options);
    if (!file) return undefined;
    return await importModules(
      entryFiles(readSource(file), { env, baseDir, secrets: new Set(), withoutSecrets: true }),
    );
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/** The first half of loading: the file, and the plugins that it names. The rest of it is not checked yet. */
export function loadRegistry({ withoutSecrets, subcommands = [], ...options }: LoadOptions) {
  const { file, baseDir, envFiles, env } = locate(options);
  const registry: ServerRegistry = new Registry();
  registerBuiltIns(registry, subcommands);
  const source = file ? readSource(file) : sourceWithoutFile(registry.channels.all, env);
  const secrets = new Set(
    Object.entries(env).flatMap(([name, value]) => (value && SECRET_VARIABLE.test(name) ? value.trim() : [])),
  );
  for (const secret of proxySecrets()) secrets.add(secret);
  loadPlugins(registry, source, { env, baseDir, secrets, withoutSecrets }, options.modules);
  const tokens = registry.channels.all.flatMap((definition) => Object.values(definition.tokens));
  for (const token of tokens.flatMap((name) => env[name]?.trim() ?? [])) secrets.add(token);
  return { file, baseDir, envFiles, env, source, secrets, registry };
}

export interface LoadedConfig {
  config: Config;
  registry: ServerRegistry;
  /** The rest of the check, once the database is open. Throws a `UserError` for a model whose key is not there either. */
  requireKeys?(overrides: Overrides): void;
}

export function loadConfig(options: LoadOptions): LoadedConfig {
  const { cwd, withoutSecrets } = options;
  const { file, baseDir, env, source, secrets, registry, ...located } = loadRegistry(options);
  const parseContext = { env, baseDir, secrets, withoutSecrets };
  const isReserved = (id: string) => Boolean(toolLike(registry, id)) || registry.catalog().plugins.includes(id);
  const merged = readPastedServers(
    withoutSchemaKey(source),
    { ...parseContext, ownEnvFiles: located.envFiles },
    isReserved,
  );
  const envFiles = [...located.envFiles, ...merged.envFiles];
  const definitions = registry.channels.all;
  const unsetTokens: Problem[] = [];
  const {
    channels,
    agents,
    plugins: _,
    mcpServers: __,
    ...parsed
  } = validate(configSchema(definitions), merged.source, { ...parseContext, unsetTokens, problems: merged.problems });
  // A team's CI checks rules and workflows without the address, and then the config alone counts.
  if (parsed.database === NO_SECRET) parsed.database = undefined;
  const password = URL.parse(parsed.database ?? '')?.password;
  if (password) secrets.add(password);
  for (const secret of findConnectionSecrets(parsed.connections)) secrets.add(secret);
  for (const secret of Object.entries(parsed.tracing.headers).flatMap(secretsIn)) secrets.add(secret);

  const problems: Problem[] = [];
  const dataDir = parsed.dataDir ?? join(baseDir, 'data');
  const repos = withLocalPaths(parsed.repos, baseDir);
  const config: Config = {
    ...parsed,
    repos,
    file,
    envFiles,
    source,
    catalog: registry.catalog(),
    pasted: merged.pasted,
    // A new countersign.yaml would take the place of a countersign.json at the next start.
    ownFiles: [
      ...(file ? [file] : []),
      ...DEFAULT_FILES.map((name) => join(cwd, name)),
      ...envFiles,
      ...registry.plugins.map(({ location }) => location),
      ...parsed.gate.ruleFiles,
      ...[parsed.agentsDir, parsed.skillsDir, parsed.workflows.dir].flatMap((folder) => folder ?? []),
      ...Object.values(checkpointFiles({ ...parsed, dataDir })),
      ...Object.values(parsed.credentials).flatMap(({ app }) => app?.privateKeyFile ?? []),
      // A push runs the hooks of a bare repository on this machine.
      ...Object.values(repos).flatMap(({ url }) => (isAbsolute(url) && existsSync(join(url, 'HEAD')) ? url : [])),
    ],
    env,
    secrets: [...secrets],
    dataDir,
    baseDir,
    agentsDir: parsed.agentsDir ?? join(dataDir, 'agents'),
    workspacesDir: parsed.workspacesDir ?? join(baseDir, 'workspaces'),
    skillsDir: parsed.skillsDir ?? join(dataDir, 'skills'),
    workflowsDir: parsed.workflows.dir ?? join(dataDir, 'workflows'),
    agents: agents.map((agent) => withWorkspace(agent, baseDir)) as Config['agents'],
    accounts: resolveAccounts(definitions, channels, { env }, problems),
    modelByChannel: channels.modelByChannel,
  };

  if (!withoutSecrets) problems.push(...setAsideIncomplete(config, unsetTokens));
  const mayHaveKeys = !withoutSecrets && (options.keysComeLater || hasDatabase(config));
  problems.push(...crossCheck(mayHaveKeys ? withEveryKey(config) : config, registry, withoutSecrets));
  rejectProblems(merged.source, problems, secrets);
  function requireKeys(overrides: Overrides) {
    // A key that can't be opened is reported as that, and must not keep the audit commands from saying why.
    const stored = { ...asIfStored(overrides.unreadable), ...overrides.all('setting') };
    rejectProblems(merged.source, anyModelProblems(withKeys(config, stored), registry), secrets);
  }
  return { config, registry, ...(mayHaveKeys && { requireKeys }) };
}

/** An account that lacks a token fails alone. Returns what is missing if that leaves no account to run. */
function setAsideIncomplete({ accounts, source, secrets }: Config, unsetTokens: Problem[]): Problem[] {
  const all = accounts.flatMap((account) => {
    const missing = [...missingSettings(account, unsetTokens)];
    if (missing.length > 0) account.incomplete = describeProblems(source, missing, secrets);
    // Its adapter is still built, for the sake of the runs that it has stored, and counts on a value.
    for (const { path } of missing) account.settings[String(path.at(-1))] = NO_SECRET;
    return missing;
  });
  return accounts.filter(isChat).every(({ incomplete }) => incomplete) ? [...new Set(all)] : [];
}

function findDefaultFile(cwd: string): string | undefined {
  const name = DEFAULT_FILES.find((candidate) => existsSync(join(cwd, candidate)));
  if (name) return join(cwd, name);
  // Starting without a file that was meant to apply would drop its limits unnoticed.
  for (const found of namesIn(cwd)) {
    const meant = found.toLowerCase().replace(/\.txt$/, '');
    if (DEFAULT_FILES.includes(meant)) throw new UserError(`${join(cwd, found)} is not read. Rename it to ${meant}.`);
  }
  return undefined;
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    // A service may run in a folder that it cannot list.
    return [];
  }
}

/** With platform tokens, nothing is granted. With none, only the local page runs, so it gets the example agent. */
function sourceWithoutFile(definitions: ChannelDefinition[], env: Env): Source {
  const hasTokens = definitions.some(({ tokens }) => Object.values(tokens).some((variable) => env[variable]));
  if (!hasTokens) return readSource(TRIAL_FILE);
  return { name: 'The environment', data: {}, lineOf: () => undefined };
}

/** In a JSON file, this key tells an editor where the schema is. */
function withoutSchemaKey(source: Source): Source {
  if (!isRecord(source.data)) return source;
  const { $schema: _, ...data } = source.data;
  return { ...source, data };
}
