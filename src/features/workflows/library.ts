import type { Config } from '../../config/config.ts';
import { entriesIn, FileCollection } from '../../lib/file-collection.ts';
import { FileWatch } from '../../lib/file-watch.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import { inspectWorkflow, WORKFLOW_FILE } from './language/load.ts';

export const workflowFiles = ({ workflowsDir }: Config): string[] => entriesIn(workflowsDir, WORKFLOW_FILE);

/** It also follows the files that its workflows include from folders below. */
class Library extends FileCollection<Workflow> {
  private readonly watchIncluded: FileWatch;

  constructor(config: Config) {
    const included = new Map<string, string[]>();
    super(
      'workflow',
      () => workflowFiles(config),
      (file) => {
        const own: string[] = [];
        included.set(file, own);
        return inspectWorkflow(file, config.catalog.tools, own).workflow;
      },
    );
    this.watchIncluded = new FileWatch(() => [...included.values()].flat());
  }

  override refresh(): boolean {
    if (super.refresh()) return true;
    const changed = this.watchIncluded.changed();
    if (changed) this.reload();
    return changed;
  }
}

export const openWorkflows = (config: Config): FileCollection<Workflow> => new Library(config);

/** As a person would start it, such as `deploy tag=… region=eu`. */
export const formatInvocation = ({ name, args }: Workflow): string =>
  [
    name,
    ...Object.entries(args).map(([key, arg]) => `${key}=${'default' in arg ? JSON.stringify(arg.default) : '…'}`),
  ].join(' ');
