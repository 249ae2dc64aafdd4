import { rmSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Config } from '../../config/config.ts';
import { routeToAgent } from '../../core/agents/route.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { signInLink } from '../../core/people/sign-ins.ts';
import { UserError } from '../../lib/errors.ts';
import { entriesIn } from '../../lib/file-collection.ts';
import { replaceFile } from '../../lib/files.ts';
import { packageFile } from '../../lib/package.ts';
import { Masker } from '../../lib/secrets/masker.ts';
import { alignColumns } from '../../lib/text.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import { printable } from '../printable.ts';
import { compareModels, type Suite } from './comparison.ts';
import { findChatAccount, type LabSettings } from './config.ts';
import type { LabInfo } from './process.ts';
import { compareCards, renderComparison, renderReport, summarize } from './report.ts';
import { type ModelMode, runScenario, type ScenarioOutcome } from './run.ts';
import { readScenario } from './scenario.ts';
import { makeLabFolder, serveLab } from './serve.ts';
import { LAB_PATH } from './watch.ts';

export async function run(
  config: Config,
  given: string[],
  { lane, models, report }: { lane: ModelMode; models: string[]; report: string },
): Promise<void> {
  const paths = given.length > 0 ? given.map((path) => resolve(path)) : [packageFile('config', 'scenarios')];
  const files = paths.flatMap((path) =>
    statSync(path, { throwIfNoEntry: false })?.isDirectory() ? entriesIn(path, /\.(?:ya?ml|json5?)$/i) : path,
  );
  if (files.length === 0) throw new UserError(`There are no scenario files in ${paths.join(', ')}.`);
  const masker = new Masker(config.secrets);
  const print = (text: string) => console.log(printable(masker.mask(text)));
  const scenarios = files.map(readScenario);
  const suites: Suite[] = [];
  for (const model of models.length > 0 ? models : [undefined]) {
    if (model) print(`With ${model}:`);
    const outcomes: ScenarioOutcome[] = [];
    for (const scenario of scenarios) {
      const outcome = await runScenario(config, scenario, { lane, model });
      outcomes.push(outcome);
      const note = outcome.cause ?? compareCards([outcome]);
      print(`${outcome.result.padEnd(8)}${scenario.name}${note ? `: ${note}` : ''}`);
    }
    suites.push({ model: model ?? lane, outcomes });
    // After each model, so that a long run which is cut short leaves what it has paid for.
    replaceFile(resolve(report), masker.mask(model ? renderComparison(suites) : renderReport(outcomes, lane)));
  }
  const all = suites.flatMap(({ outcomes }) => outcomes);
  if (models.length > 0) print(`\n${alignColumns(compareModels(suites))}\n`);
  console.log([summarize(all), compareCards(all), `The report is ${report}.`].filter(Boolean).join('. '));
  const has = (outcomes: ScenarioOutcome[], wanted: ScenarioOutcome['result']) =>
    outcomes.some(({ result }) => result === wanted);
  if (suites.some(({ outcomes }) => has(outcomes, 'failed') || !has(outcomes, 'worked'))) process.exitCode = 1;
}

/** The child process of a scenario. */
export async function serve(real: LoadedConfig, settings: LabSettings): Promise<void> {
  process.on('disconnect', () => process.exit(0));
  const { port, engine } = await serveLab(real, settings);
  const { config, store, agents, evaluator, models } = engine;
  const account = findChatAccount(config.current);
  const requester = {
    account,
    channel: { id: 'general', isDirect: false },
    person: `${account.platform}:member`,
    roster: await loadRoster(store.db, config.current),
  };
  const agent = (await routeToAgent(store.db, agents, requester, '')).agent ?? config.current.agents[0];
  const tools = evaluator.offered({ ...requester, agent }).map(({ name }) => name);
  const model = agent.model
    ? models.names.resolveOwn(agent, agent.model)
    : models.fallback && models.names.resolve(models.fallback.model);
  process.send?.({
    port,
    platform: account.platform,
    tools,
    triggers: Object.keys(config.current.triggers),
    workspace: agent.workspace,
    model: model && 'name' in model ? model.name : undefined,
    modelProblem: settings.model && model && 'problem' in model ? model.problem : undefined,
  } satisfies LabInfo);
}

export async function open(real: LoadedConfig, options: Pick<LabSettings, 'like' | 'people' | 'model'>): Promise<void> {
  const dir = makeLabFolder(real.config);
  process.on('exit', () => rmSync(dir, { recursive: true, force: true }));
  const { port, engine, close } = await serveLab(real, { dir, ...options });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => close().finally(() => process.exit(0)));
  const { config, store } = engine;
  const link = await signInLink(
    store.db,
    { ...config.current.http, port },
    `${findChatAccount(config.current).platform}:admin`,
  );
  console.log(
    `The lab is open at ${link}&next=${LAB_PATH}/watch\nThe link works once. Ctrl-C ends the lab, and deletes all that it made.`,
  );
}
