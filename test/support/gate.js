import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { loadPolicy } from '../../src/core/policy/load.ts';
import { PolicySimulator } from '../../src/features/policy/simulator.ts';
import { Roster } from '../../src/gate/roster.ts';
import { loadConfig } from '../../src/server/config/load.ts';
import { scratchDir } from './world.js';

/** The gate for a config, given as an object or as YAML. The result judges `(tool, args, setting)`. */
export function gateOf(settings, cwd = scratchDir()) {
  const { agent, slack, ...rest } = settings;
  const whole = { agents: [{ name: 'main', localTools: ['*'], ...agent }], channels: { slack: slack ?? {} }, ...rest };
  writeFileSync(join(cwd, 'countersign.yaml'), typeof settings === 'string' ? settings : stringify(whole));
  const { config, registry } = loadConfig({ cwd, env: {}, withoutSecrets: true });
  const trial = new PolicySimulator(config, registry.tools.all, loadPolicy(config), new Roster(config));
  return (tool, args, setting = {}) => trial.decide(trial.tool(tool), args, setting);
}

/** The verdict on a shell command, under these rules. */
export function shellGate(gate, agent) {
  const judge = gateOf({ gate, agent });
  return async (command) => (await judge('bash', { command })).verdict;
}
