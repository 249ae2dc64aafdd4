import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Command, Option } from 'commander';
import type { Config } from '../config/config.ts';
import { drawGraph, GRAPH_FORMATS } from '../features/workflows/language/graph.ts';
import { readWorkflow, WORKFLOW_FILE } from '../features/workflows/language/load.ts';
import { openWorkflows } from '../features/workflows/library.ts';
import { UserError } from '../lib/errors.ts';
import { isRecord, parseJson } from '../lib/json.ts';
import type { LoadedConfig } from '../server/config/load.ts';
import type { Workflow } from '../store/shapes/workflow.ts';
import { printable } from './printable.ts';
import type { ReadConfig } from './read-config.ts';
import { installedTools } from './workflow/installed-tools.ts';
import type { ResumeOptions, RunOptions } from './workflow/run.ts';
import { addStateCommands } from './workflow/state.ts';

const modeOption = (usual: string) =>
  new Option('--mode <mode>', 'human: prompt here. tool: print one JSON envelope, and return at the first question')
    .choices(['human', 'tool'])
    .default(usual);

function parseYesOrNo(text: string): boolean {
  if (!/^(?:yes|no|true|false)$/i.test(text)) throw new UserError('--approve takes yes or no.');
  return /^[yt]/i.test(text);
}

function parseWorkflowArgs(pairs: string[], json = '{}'): Record<string, unknown> {
  const args = parseJson(json);
  if (!isRecord(args)) throw new UserError(`--args-json must be one JSON object, such as '{"tag":"v2"}'.`);
  const entries = pairs.map((pair) => {
    const [, key, value] = /^([^=]+)=([\s\S]*)$/.exec(pair) ?? [];
    if (key === undefined) throw new UserError(`"${pair}" is not key=value. Put quotes around a value with spaces.`);
    return [key, value];
  });
  return { ...args, ...Object.fromEntries(entries) };
}

/** A file of the workflows folder goes by its name. Any other would get a trust that nobody gave it. */
function resolveTarget(config: Config, typed: string): { name: string } | { pipeline: string } {
  if (/[\s|]/.test(typed) && !existsSync(typed)) return { pipeline: typed };
  if (!WORKFLOW_FILE.test(typed)) return { name: typed };
  if (dirname(resolve(typed)) === config.workflowsDir)
    return { name: readWorkflow(resolve(typed), config.catalog.tools).name };
  throw new UserError(`Only the files in ${config.workflowsDir} run. Move ${typed} there, or set workflows.dir.`);
}

function loadWorkflow(config: () => Config, typed: string): Workflow {
  if (WORKFLOW_FILE.test(typed)) return readWorkflow(resolve(typed), installedTools(config));
  const files = openWorkflows(config());
  const workflow = files.find(typed);
  if (workflow) return workflow;
  throw new UserError(
    [`There is no workflow "${typed}" in ${config().workflowsDir}.`, ...files.problems.values()].join('\n'),
  );
}

export function addWorkflowCommands(program: Command, readConfig: ReadConfig): void {
  const workflow = program.command('workflow').description('run, check and draw workflows');
  let withoutSecrets: LoadedConfig | undefined;
  const offline = () => (withoutSecrets ??= readConfig({ withoutSecrets: true }));

  workflow
    .command('run')
    .description('start a workflow or a pipeline')
    .argument('[workflow]', 'its name, its file in workflows.dir, or a pipeline')
    .argument('[args...]', 'key=value')
    .option('--file <file>', 'the same as the first argument')
    .option('--args-json <json>', 'its arguments, as one object')
    .option('-a, --agent <name>', 'whose workspace and rights it has (default: the first in the config)')
    .option('-y, --yes', "allow the start, if you may. The workflow's own questions still wait")
    .addOption(modeOption('human'))
    .action(
      async (
        first: string | undefined,
        pairs: string[],
        options: RunOptions & { file?: string; argsJson?: string },
      ) => {
        const [typed, ...rest] = [options.file, first, ...pairs].filter((word) => word !== undefined);
        if (!typed) throw new UserError('Name a workflow, such as: npx countersign workflow run deploy tag=v2');
        const loaded = readConfig();
        const call = { ...resolveTarget(loaded.config, typed), args: parseWorkflowArgs(rest, options.argsJson) };
        await (await import('./workflow/run.ts')).runWorkflow(loaded, call, options);
      },
    );

  workflow
    .command('resume')
    .description('answer the question of a resume token, and go on')
    .requiredOption('--token <token>')
    .option('--approve <yes|no>', 'without it, wait for an answer given in chat', parseYesOrNo)
    .option('--reply <text>', 'for a step that waits for a reply')
    .option('--response-json <json>', 'the same, for an input step')
    .addOption(modeOption('tool'))
    .action(async (options: ResumeOptions) =>
      (await import('./workflow/run.ts')).resumeWorkflow(readConfig(), options),
    );

  workflow
    .command('check')
    .description('report every mistake, and run nothing')
    .argument('[workflows...]', 'files or names (default: all in workflows.dir)')
    .action(async (given: string[]) => (await import('./workflow/check.ts')).checkWorkflows(offline, given));

  addStateCommands(workflow, offline);

  workflow
    .command('graph')
    .description('draw its steps')
    .argument('[workflow]', 'a file or a name')
    .option('--file <file>', 'the same as the argument')
    .addOption(new Option('--format <format>').choices(GRAPH_FORMATS).default('mermaid'))
    .action(
      (
        given: string | undefined,
        { file = given, format }: { file?: string; format: (typeof GRAPH_FORMATS)[number] },
      ) => {
        if (!file) throw new UserError('Name a workflow, or its file.');
        console.log(
          printable(
            drawGraph(
              loadWorkflow(() => offline().config, file),
              format,
            ),
          ),
        );
      },
    );
}
