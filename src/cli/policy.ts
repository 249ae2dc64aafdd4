import { resolve } from 'node:path';
import type { Command } from 'commander';
import { z } from 'zod';
import type { Config } from '../config/config.ts';
import { formatUtc } from '../contracts/channel/card.ts';
import { Overrides } from '../core/overrides/overrides.ts';
import { loadRoster } from '../core/people/load-roster.ts';
import { loadPolicy } from '../core/policy/load.ts';
import { typedValue } from '../core/tools/arguments.ts';
import type { Args, Tool } from '../core/tools/tool.ts';
import { runCases } from '../features/policy/cases.ts';
import { explain } from '../features/policy/explain.ts';
import { replay } from '../features/policy/replay.ts';
import { PolicySimulator, simulatedRequestShape } from '../features/policy/simulator.ts';
import { idleRules } from '../features/policy/warnings.ts';
import { Roster } from '../gate/roster.ts';
import { UserError } from '../lib/errors.ts';
import { isRecord, parseJson } from '../lib/json.ts';
import { Masker } from '../lib/secrets/masker.ts';
import { clip, plural, revealInvisible } from '../lib/text.ts';
import { hasDatabase, Store } from '../store/store.ts';
import { withInstallation } from './existing.ts';
import type { ReadConfig } from './main.ts';
import { collect, type PeriodOptions, periodOf, withPeriod } from './options.ts';
import { warn } from './printable.ts';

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
    .option('--agent <name>', 'default: the first')
    .option('--sender <person>', 'such as slack:U012AB3CD')
    .option('--channel <channel>', 'an id, #name or dm (the default)')
    .option('--tainted <kind>', 'as if the session had read this kind of data; may be repeated', collect)
    .action(async (name: string, words: string[], { rules, ...options }: { rules?: string[] }) => {
      const setting = z.object(simulatedRequestShape).safeParse(options);
      if (!setting.success)
        throw new UserError(
          setting.error.issues.map(({ path, message }) => `--${String(path[0])}: ${message}`).join('\n'),
        );
      const config = readConfig({ withoutSecrets: true });
      const simulator = trialOf(config, rules, await storedRoster(config));
      const tool = simulator.tool(name);
      const decision = await simulator.decide(
        tool,
        argsOf(words, 'inputSchema' in tool ? tool : undefined),
        setting.data,
      );
      print(config, explain(simulator, decision, simulator.buildRequestContext(setting.data)));
    });

  command('test', 'check the policy against cases in YAML')
    .argument('<files...>')
    .action(async (files: string[], { rules }: { rules?: string[] }) => {
      const config = readConfig({ withoutSecrets: true });
      const simulator = trialOf(config, rules, await storedRoster(config));
      const results = [];
      for (const file of files) results.push(...(await runCases(simulator, file)));
      const failed = results.filter(({ failure }) => failure);
      const lines = failed.map(({ place, name, failure }) => `FAIL ${place}: ${name}\n     ${failure}`);
      print(config, [...lines, `${results.length - failed.length} passed, ${failed.length} failed.`]);
      if (failed.length > 0) process.exitCode = 1;
    });

  withPeriod(command('replay', 'show which recorded calls this policy would have decided differently')).action(
    (options: PeriodOptions & { rules?: string[] }) =>
      withInstallation(readConfig(), async ({ config, store }) => {
        const simulator = trialOf(config, options.rules, await loadRoster(store.db, config));
        let [judged, changed, skipped] = [0, 0, 0];
        for await (const row of replay(store.db, simulator, periodOf(options))) {
          if (row.after) judged++;
          else skipped++;
          if (row.before === row.after) continue;
          changed++;
          print(config, [
            `#${row.seq} ${formatUtc(row.at)} ${row.actor}: ${row.before} -> ${row.after} by ${row.by}: ${clip(row.call, 200)}`,
          ]);
        }
        const rest =
          skipped > 0
            ? ` ${skipped} could not be judged again: malformed, made during a pause, or of a tool or agent that is gone.`
            : '';
        console.log(`${changed} of ${plural(judged, 'call')} would change.${rest}`);
      }),
  );
}

function trialOf(config: Config, ruleFiles: string[] | undefined, roster: Roster): PolicySimulator {
  const policy = loadPolicy(
    ruleFiles ? { ...config, gate: { ...config.gate, ruleFiles: ruleFiles.map((file) => resolve(file)) } } : config,
  );
  const simulator = new PolicySimulator(config, policy, roster);
  warn([...idleRules(config, policy), ...simulator.agents.files.problems.values()]);
  return simulator;
}

/** It also lays the stored overrides over `config`. In a team's CI there is no database, and the config alone counts. */
async function storedRoster(config: Config): Promise<Roster> {
  if (!hasDatabase(config)) return new Roster(config);
  const store = await Store.open(config);
  try {
    await new Overrides(config).load(store.db);
    return await loadRoster(store.db, config);
  } finally {
    await store.close();
  }
}

function argsOf(words: string[], tool: Tool | undefined): Args {
  const object = words.length === 1 && parseJson(words[0] ?? '');
  if (isRecord(object)) return object;
  const pairs = words.map((word) => {
    const [, key, value] = /^([\w-]+)=(.*)$/s.exec(word) ?? [];
    if (!key || value === undefined)
      throw new UserError('Give the arguments as key=value, such as command="ls -la", or as one JSON object.');
    return [key, typedValue(tool?.inputSchema, key, value)];
  });
  return Object.fromEntries(pairs);
}

function print({ secrets }: Config, lines: string[]): void {
  console.log(revealInvisible(new Masker(secrets).mask(lines.join('\n'))));
}
