import { statfsSync } from 'node:fs';
import { sql } from 'kysely';
import type { AgentConfig } from '../../config/agent.ts';
import { isChat } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { formatUtc } from '../../contracts/channel/card.ts';
import { probe } from '../../core/accounts/probe.ts';
import { voiceOf } from '../../core/agents/agents.ts';
import { probeModel } from '../../core/models/probe.ts';
import { listedAnywhere } from '../../core/people/listed.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { pausedBy } from '../../core/policy/gate-state.ts';
import { NO_MODEL } from '../../core/sessions/choice.ts';
import { toolContext } from '../../core/tools/context.ts';
import { sandboxProgram } from '../../features/tools/shell/sandbox.ts';
import { UNFINISHED } from '../../features/workflows/rows.ts';
import { platformGroupOf } from '../../gate/roster.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { matchesAny } from '../../lib/glob.ts';
import { plural } from '../../lib/text.ts';
import { TRIAL_FILE } from '../../server/config/load.ts';
import type { Engine } from '../../server/engine.ts';
import { verifyTrail } from '../../store/audit/verify.ts';
import { checkCredentials } from './credentials.ts';
import { type Finding, failure, passed, warning } from './finding.ts';
import { configuredModels, providerFix } from './models.ts';
import { checkRepos } from './repos.ts';
import { risks } from './risks.ts';
import { checkWindow } from './window.ts';

const MIN_FREE_BYTES = 500 * 2 ** 20;
const STUCK_AFTER_MS = 3 * DAY_MS;

/**
 * `hasData` is false before the first start, when the engine uses a scratch database. A `live` check has its own way
 * with the models, and its findings quote nothing that may have come from a chat.
 */
export async function runChecks(
  engine: Engine,
  hasData: boolean,
  live?: { checkModels(): Promise<Finding[]> },
): Promise<Finding[]> {
  const { config, store, agents, models } = engine;
  const unsandboxed: AgentConfig[] = [];
  const connections = checkConnections(engine);
  const found = await Promise.all([
    checkPlatforms(engine),
    models.fallback || agents.all.every(({ model }) => model) ? [] : [failure('model', NO_MODEL)],
    live ? connections.then(live.checkModels) : checkModels(engine),
    checkEmbedding(engine),
    connections,
    checkSandbox(engine, unsandboxed),
    checkCredentials(config.current, agents.all, engine.masker),
    checkRepos(engine),
    hasData ? checkData(engine, !live) : [passed('database', 'There is none yet. The first start makes it.')],
  ]);
  return [
    passed('config', describeSource(config.current)),
    ...engine.warnings().map((text) => warning('config', text)),
    ...found.flat(),
    ...risks(engine, await loadRoster(store.db, config.current), unsandboxed),
  ];
}

function describeSource({ file, source }: Config): string {
  if (file) return file;
  return source.name === TRIAL_FILE
    ? `There is no file and no platform's token, so ${TRIAL_FILE} applies.`
    : 'There is no file, so the environment alone applies.';
}

async function checkPlatforms({ config, agents, policy, masker }: Engine): Promise<Finding[]> {
  const has = (tool: string) => agents.all.some(({ localTools }) => matchesAny(localTools, tool));
  const listings = listedAnywhere(config.current, policy.current);
  const uses = {
    groups: listings.some(([, entries]) => entries?.some((entry) => platformGroupOf(config.current, entry))),
    voices: agents.all.some((agent) => voiceOf(config.current, agent)),
    messageTool: has('message'),
    // Any answer may be so long that it goes into a file.
    uploads: true,
  };
  const probes = config.current.accounts.filter(isChat).map(async (account) => {
    const { ok, text } = await probe(account, masker, uses);
    const [first = '', ...rest] = text.split('\n');
    return ok
      ? [passed(account.id, first), ...rest.map((line) => warning(account.id, line.replace(/^Warning: /, '')))]
      : failure(account.id, text);
  });
  return (await Promise.all(probes)).flat();
}

async function checkEmbedding({ config, embedder }: Engine): Promise<Finding[]> {
  const name = config.current.models.embedding;
  if (!name) return [];
  const query = await embedder.query('Does this model answer?');
  const fix = 'Check the key and the address of its provider. Until then, searches go by words alone.';
  return [
    query
      ? passed('model', `${name} embeds text, in ${query.vector.length} dimensions.`)
      : warning('model', `${name} embeds nothing: ${embedder.problem}`, fix),
  ];
}

async function checkModels(engine: Engine): Promise<Finding[]> {
  const probes = configuredModels(engine).map(async ({ model }) => {
    const problem = await probeModel(engine.models, model);
    return problem
      ? failure('model', `${model.name} does not answer: ${problem}`, providerFix(model))
      : [passed('model', `${model.name} answers.`), ...(await checkWindow(engine.config.current, model))];
  });
  return (await Promise.all(probes)).flat();
}

async function checkConnections(engine: Engine): Promise<Finding[]> {
  return (await engine.connections.probe()).map(({ ok, text }) =>
    ok
      ? passed('connection', text)
      : failure('connection', text, 'Check its command or url, and its credentials, under connections.'),
  );
}

async function checkSandbox({ config, agents }: Engine, unsandboxed: AgentConfig[]): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const agent of agents.all.filter(({ localTools }) =>
    ['bash', 'run_tests'].some((tool) => matchesAny(localTools, tool)),
  )) {
    const program = await sandboxProgram(toolContext(config.current, agent, NEVER_ABORTED)).catch(asUserError);
    if (program instanceof UserError) findings.push(failure('sandbox', `Agent ${agent.name}: ${program.message}`));
    else if (program)
      findings.push(
        passed(
          'sandbox',
          `The commands of agent ${agent.name} run in bubblewrap, ${agent.sandbox.network ? 'with' : 'without'} network.`,
        ),
      );
    else unsandboxed.push(agent);
  }
  return findings;
}

async function checkData(engine: Engine, mayQuote: boolean): Promise<Finding[]> {
  const {
    config,
    store: { db },
  } = engine;
  const [{ quick_check: state = 'ok' } = {}] = config.current.database
    ? []
    : (await sql<{ quick_check: string }>`select quick_check from pragma_quick_check`.execute(db)).rows;
  const { bavail, bsize } = statfsSync(config.current.dataDir);
  const trail = await verifyTrail(engine);
  const pauser = await pausedBy(db);
  const undelivered = await db
    .selectFrom('outbox')
    .select('lane')
    .where('status', 'in', ['failed', 'aside'])
    .where('created_at', '>', Date.now() - DAY_MS)
    .execute();
  const flows = await db.selectFrom('flows').selectAll().where('status', 'in', UNFINISHED).execute();
  return [
    state === 'ok'
      ? passed('database', config.current.database ? 'PostgreSQL answers.' : `${config.current.dataDir} is sound.`)
      : failure('database', `It is damaged: ${state}`, 'Stop the server, and restore dataDir from a backup.'),
    bavail * bsize < MIN_FREE_BYTES &&
      warning(
        'database',
        `Its disk has only ${Math.round((bavail * bsize) / 2 ** 20)} MB left.`,
        'Free some space, or set retention.',
      ),
    (trail.outcome === 'intact' ? passed : failure)('audit', trail.lines.join(' ')),
    pauser && warning('gate', `${pauser} has paused all changes.`, 'An admin can send /resume.'),
    undelivered.length > 0 &&
      warning(
        'delivery',
        `In the last day the platforms refused ${plural(undelivered.length, 'message')}, such as one to ${undelivered[0]?.lane}.`,
        'The log has the reason. Invite the bot there, or check its permissions.',
      ),
    ...flows
      .filter(({ status, created_at }) => status === 'blocked' || created_at < Date.now() - STUCK_AFTER_MS)
      .map(({ id, name, status, waits_on, created_at }) =>
        warning(
          'flows',
          `Flow ${name}, started ${formatUtc(created_at)}, is ${status}${waits_on && mayQuote ? `. It waits for ${waits_on}` : ''}.`,
          `Answer it in its thread, or run: npx countersign flows cancel ${id}`,
        ),
      ),
  ].flatMap((finding) => finding || []);
}
