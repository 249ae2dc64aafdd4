import { resolve } from 'node:path';
import type { Command } from 'commander';
import type { Config } from '../config/config.ts';
import { LiveConfig } from '../config/live.ts';
import { explain } from '../config/validate.ts';
import { formatUtc } from '../contracts/channel/card.ts';
import { Overrides } from '../core/overrides/overrides.ts';
import { loadRoster } from '../core/people/load-roster.ts';
import { loadPolicy } from '../core/policy/load.ts';
import { loadAnswers } from '../features/policy/answered.ts';
import { runCases } from '../features/policy/cases.ts';
import { recordedRooms } from '../features/policy/places.ts';
import { replay } from '../features/policy/replay.ts';
import { PolicySimulator, trialRequestSchema } from '../features/policy/simulator.ts';
import { asRuleFile, suggestRules } from '../features/policy/suggest.ts';
import { idleRules } from '../features/policy/warnings.ts';
import { Roster } from '../gate/roster.ts';
import { UserError } from '../lib/errors.ts';
import { Masker } from '../lib/secrets/masker.ts';
import { clip, plural, revealInvisible } from '../lib/text.ts';
import type { LoadedConfig } from '../server/config/load.ts';
import { hasDatabase, openStore } from '../store/open.ts';
import { withInstallation } from './installation.ts';
import { collect, type PeriodOptions, parsePeriod, withPeriod } from './options.ts';
import { warn } from './printable.ts';
import type { ReadConfig } from './read-config.ts';

export function addPolicyCommands(program: Command, readConfig: ReadConfig): void {
  const policy = program.command('policy').description('ask the gate what it would decide. Nothing is run');
  const command = (name: string, description: string) =>
    policy
      .command(name)
      .description(description)
      .option('--rules <file>', 'use this instead of gate.ruleFiles; may be repeated', collect);

  command('explain', 'show which step or rule decides a call')
    .argument('<tool>')
    .argument('[arguments...]', 'key=value pairs, or one JSON object')
    .option('--agent <name>', 'default: the one that answers there')
    .option('--sender <person>', 'such as slack:U012AB3CD')
    .option('--channel <channel>', 'an id, #name or dm (the default)')
    .option('--thread <id>', "a thread of it, with that thread's limits and grants. Default: a new one")
    .option('--account <id>', 'where a platform has several, such as slack.work')
    .option('--in-checkout <repo>', 'as if the thread had checked this repo out, with main as its default branch')
    .option('--tainted <kind>', 'as if the session had read this kind of data; may be repeated', collect)
    .action(async (name: string, words: string[], { rules, ...options }: { rules?: string[] }) => {
      const request = trialRequestSchema.safeParse(options, { error: explain });
      if (!request.success)
        throw new UserError(
          request.error.issues.map(({ path, message }) => `--${String(path[0])}: ${message}`).join('\n'),
        );
      const { config, registry } = readConfig({ withoutSecrets: true });
      const { explainCall } = await import('./explain.ts');
      print(config, await explainCall({ config: withRuleFiles(config, rules), registry }, name, words, request.data));
    });

  command('test', 'check the policy against cases in YAML')
    .argument('<files...>')
    .action(async (files: string[], { rules }: { rules?: string[] }) => {
      const loaded = readConfig({ withoutSecrets: true });
      const { config, roster } = await withStoredState(loaded.config);
      const simulator = createSimulator({ ...loaded, config }, rules, roster);
      const results = [];
      for (const file of files) results.push(...(await runCases(simulator, file)));
      const failed = results.filter(({ failure }) => failure);
      const lines = failed.map(({ place, name, failure }) => `FAIL ${place}: ${name}\n     ${failure}`);
      print(config, [...lines, `${results.length - failed.length} passed, ${failed.length} failed.`]);
      if (failed.length > 0) process.exitCode = 1;
    });

  withPeriod(command('replay', 'show which recorded calls this policy would have decided differently')).action(
    (options: PeriodOptions & { rules?: string[] }) =>
      withInstallation(readConfig(), async ({ config: { current: config }, registry, store }) => {
        const simulator = createSimulator({ config, registry }, options.rules, await loadRoster(store.db, config));
        let [judged, changed, skipped] = [0, 0, 0];
        const places = {
          config: { current: config },
          store,
          policy: { current: simulator.policy },
          accounts: new Map(),
        };
        for await (const row of replay(store.db, simulator, parsePeriod(options), recordedRooms(places))) {
          if (row.after) judged++;
          else skipped++;
          if (row.before === row.after) continue;
          changed++;
          print(config, [
            `#${row.seq} ${formatUtc(row.at)} ${row.actor}: ${row.before} -> ${row.after} by ${row.by}: ${clip(`${row.tool} ${JSON.stringify(row.args)}`, 200)}`,
          ]);
        }
        const rest =
          skipped > 0
            ? ` ${skipped} could not be judged again: malformed, made during a pause, or of a tool or agent that is gone.`
            : '';
        console.log(`${changed} of ${plural(judged, 'call')} would change.${rest}`);
      }),
  );

  withPeriod(command('suggest', 'propose the allow rules that would have saved the most cards')).action(
    (options: PeriodOptions & { rules?: string[] }) =>
      withInstallation(readConfig(), async ({ config: { current: config }, registry, store }) => {
        const simulator = createSimulator({ config, registry }, options.rules, await loadRoster(store.db, config));
        const answers = await loadAnswers(store.db, simulator, parsePeriod(options));
        const { rules } = simulator.policy;
        print(config, [asRuleFile(suggestRules(answers, rules, new Masker(config.secrets)), answers.cards, rules)]);
      }),
  );
}

const withRuleFiles = (config: Config, files: string[] | undefined): Config =>
  files ? { ...config, gate: { ...config.gate, ruleFiles: files.map((file) => resolve(file)) } } : config;

function createSimulator(
  { config, registry }: LoadedConfig,
  ruleFiles: string[] | undefined,
  roster: Roster,
): PolicySimulator {
  const policy = loadPolicy(withRuleFiles(config, ruleFiles));
  const simulator = new PolicySimulator(config, registry.tools.all, policy, roster);
  warn([...idleRules(config, registry.tools.all, policy), ...simulator.agents.files.problems.values()]);
  return simulator;
}

/** With the overrides and people of the database. In a team's CI there is none, and the config alone counts. */
async function withStoredState(written: Config): Promise<{ config: Config; roster: Roster }> {
  if (!hasDatabase(written)) return { config: written, roster: new Roster(written) };
  const store = await openStore(written);
  try {
    const live = new LiveConfig(written);
    await new Overrides(live).load(store.db);
    return { config: live.current, roster: await loadRoster(store.db, live.current) };
  } finally {
    await store.close();
  }
}

function print({ secrets }: Config, lines: string[]): void {
  console.log(revealInvisible(new Masker(secrets).mask(lines.join('\n'))));
}
