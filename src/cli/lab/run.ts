import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { UserError } from '../../lib/errors.ts';
import { replaceFile } from '../../lib/files.ts';
import { Player } from './player.ts';
import type { Scenario } from './scenario.ts';
import { ScriptedModel } from './scripted-model.ts';
import { makeLabFolder } from './serve.ts';
import { Stage } from './stage.ts';

export type Lane = 'scripted' | 'configured';

export interface Outcome {
  scenario: Scenario;
  /** `blocked`: it could not be played with this config. */
  result: 'worked' | 'failed' | 'blocked';
  /** How many steps held. */
  played: number;
  cause?: string;
}

/** Each scenario gets a server, a database and workspaces of its own. */
export async function runScenario(config: Config, scenario: Scenario, lane: Lane): Promise<Outcome> {
  const dir = makeLabFolder(config);
  const model = lane === 'scripted' ? new ScriptedModel() : undefined;
  const stage = new Stage(
    { dir, scriptedAt: await model?.start(), people: scenario.people, like: scenario.like },
    config.file,
  );
  let player: Player | undefined;
  let played = 0;
  try {
    await stage.start();
    const { tools, workspace, model: name } = stage.ready;
    const lacking = scenario.needs.filter((tool) => !tools.includes(tool));
    if (lacking.length > 0) throw new UserError(`It needs ${lacking.join(', ')}, which the agent does not have here.`);
    if (!name) throw new UserError('No model is set up. Set a key, or use the scripted lane.');
    for (const [path, text] of Object.entries(scenario.files)) replaceFile(join(workspace, path), text);

    player = new Player(stage, model);
    for (const step of scenario.steps) {
      await player.play(step);
      played++;
    }
    return { scenario, result: 'worked', played };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { scenario, result: player ? 'failed' : 'blocked', played, cause: error.message };
  } finally {
    await stage.kill();
    model?.close();
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  }
}
