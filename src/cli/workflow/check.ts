import { resolve } from 'node:path';
import { Agents } from '../../core/agents/agents.ts';
import { checkStage, type Surroundings } from '../../features/workflows/check-calls.ts';
import { type Inspection, inspectWorkflow, WORKFLOW_FILE } from '../../features/workflows/language/load.ts';
import { openWorkflows, workflowFiles } from '../../features/workflows/library.ts';
import { UserError } from '../../lib/errors.ts';
import { createLog } from '../../lib/log.ts';
import { Masker } from '../../lib/secrets/masker.ts';
import { plural, sameName } from '../../lib/text.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import { assemble } from '../../server/engine.ts';
import { hasDatabase } from '../../store/open.ts';
import { withInstallation } from '../installation.ts';
import { printable } from '../printable.ts';
import { installedTools } from './installed-tools.ts';

/** It starts no connection, and takes their tools as they were last listed. */
async function loadSurroundings(loaded: LoadedConfig): Promise<Surroundings> {
  const { config, registry } = loaded;
  const listed =
    Object.keys(config.connections).length > 0 && hasDatabase(config)
      ? await withInstallation(loaded, async (installation) => {
          const { connections } = await assemble(installation, createLog('error', installation.masker), []);
          return connections.tools().filter(({ standsInFor }) => !standsInFor);
        })
      : [];
  const agents = new Agents({ current: config }, new Masker([])).all;
  return { config, tools: [...registry.tools.all, ...listed], agents, workflows: openWorkflows(config).all };
}

function inspect(offline: () => LoadedConfig, typed: string): Inspection {
  if (WORKFLOW_FILE.test(typed))
    return inspectWorkflow(
      resolve(typed),
      installedTools(() => offline().config),
    );
  const { config } = offline();
  const problems: string[] = [];
  for (const file of workflowFiles(config)) {
    try {
      const inspection = inspectWorkflow(file, config.catalog.tools);
      if (sameName(inspection.workflow.name, typed)) return inspection;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      problems.push(error.message);
    }
  }
  throw new UserError([`There is no workflow "${typed}" in ${config.workflowsDir}.`, ...problems].join('\n'));
}

export async function checkWorkflows(offline: () => LoadedConfig, given: string[]): Promise<void> {
  const targets = given.length > 0 ? given : workflowFiles(offline().config);
  if (targets.length === 0)
    throw new UserError(
      `There are no workflow files in ${offline().config.workflowsDir}. Name one, or set workflows.dir.`,
    );
  const problems = new Set(given.length > 0 ? [] : openWorkflows(offline().config).problems.values());
  let surroundings: Surroundings | undefined;
  for (const target of targets) {
    try {
      const { workflow, flaws, stages } = inspect(offline, target);
      const notes = new Set<string>();
      for (const { stage, place } of stages) {
        surroundings ??= await loadSurroundings(offline());
        for (const finding of checkStage(stage, surroundings)) {
          if ('problem' in finding) flaws.push(place(finding.problem));
          else notes.add(`note: ${place(finding.note)}`);
        }
      }
      for (const flaw of flaws) problems.add(flaw);
      if (flaws.length === 0)
        console.log(printable([`ok ${workflow.name}: ${plural(workflow.steps.length, 'step')}`, ...notes].join('\n')));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      problems.add(error.message);
    }
  }
  if (problems.size > 0) throw new UserError([...problems].join('\n'));
}
