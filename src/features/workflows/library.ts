import type { Config } from '../../config/config.ts';
import { entriesIn, FileCollection } from '../../lib/file-collection.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import { readWorkflow, WORKFLOW_FILE } from './language/load.ts';

export const workflowFiles = ({ workflowsDir }: Config): string[] => entriesIn(workflowsDir, WORKFLOW_FILE);

export const openWorkflows = (config: Config): FileCollection<Workflow> =>
  new FileCollection('workflow', () => workflowFiles(config), readWorkflow);

/** As a person would start it, such as `deploy tag=… region=eu`. */
export const formatInvocation = ({ name, args }: Workflow): string =>
  [
    name,
    ...Object.entries(args).map(([key, arg]) => `${key}=${'default' in arg ? JSON.stringify(arg.default) : '…'}`),
  ].join(' ');
