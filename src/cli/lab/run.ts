import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { UserError } from '../../lib/errors.ts';
import { replaceFile } from '../../lib/files.ts';
import { randomId } from '../../lib/ids.ts';
import { LabProcess } from './process.ts';
import type { Scenario } from './scenario.ts';
import { ScriptedModel } from './scripted-model.ts';
import { makeLabFolder } from './serve.ts';
import { makePrograms, makeRepos } from './stand-ins.ts';
import { StepRunner } from './step-runner.ts';
import type { Tally, Used } from './tally.ts';

export type ModelMode = 'scripted' | 'configured';

export interface Lane {
  lane: ModelMode;
  /** In the configured lane, one in place of the config's own. */
  model?: string;
}

export interface ScenarioOutcome {
  scenario: Scenario;
  /** `blocked`: it could not be run with this config. */
  result: 'worked' | 'failed' | 'blocked';
  stepsPassed: number;
  cause?: string;
  /** Of one that worked. */
  tally?: Tally;
  /** Of one that was played, to its end or not. */
  used?: Used & { ms: number };
}

/** Each scenario gets a server, a database and workspaces of its own. */
export async function runScenario(
  config: Config,
  scenario: Scenario,
  { lane, model: wanted }: Lane,
): Promise<ScenarioOutcome> {
  const dir = makeLabFolder(config);
  const model = lane === 'scripted' ? new ScriptedModel() : undefined;
  const lab = new LabProcess(
    {
      dir,
      scriptedModelUrl: await model?.start(),
      model: wanted,
      people: scenario.people,
      like: scenario.like,
      repos: Object.keys(scenario.repos),
      hooks: { token: randomId(16), triggers: scenario.triggers },
    },
    config.file,
  );
  let runner: StepRunner | undefined;
  let stepsPassed = 0;
  let startedAt = 0;
  // A step that fails may have left no server to ask.
  const measure = async () =>
    lab.isRunning ? { ...(await lab.used()), ms: performance.now() - startedAt } : undefined;
  try {
    makePrograms(dir, scenario.programs);
    await makeRepos(dir, scenario.repos);
    await lab.start();
    const { tools, triggers, workspace, model: name, modelProblem } = lab.info;
    if (modelProblem) throw new UserError(modelProblem);
    const lacking = scenario.needs.filter((tool) => !tools.includes(tool));
    if (lacking.length > 0) throw new UserError(`It needs ${lacking.join(', ')}, which the agent does not have here.`);
    const missing = scenario.steps.find(({ webhook }) => webhook && !triggers.includes(webhook))?.webhook;
    if (missing) throw new UserError(`It needs the trigger ${missing}. Add it under triggers, here or in the config.`);
    if (!name) throw new UserError('No model is set up. Set a key, or use the scripted lane.');
    for (const [path, text] of Object.entries(scenario.files)) replaceFile(join(workspace, path), text);

    runner = new StepRunner(lab, model, scenario);
    startedAt = performance.now();
    for (const step of scenario.steps) {
      await runner.run(step);
      stepsPassed++;
    }
    return { scenario, result: 'worked', stepsPassed, tally: await lab.tally(), used: await measure() };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return {
      scenario,
      result: runner ? 'failed' : 'blocked',
      stepsPassed,
      cause: error.message,
      used: runner && (await measure()),
    };
  } finally {
    await lab.kill();
    model?.close();
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  }
}
