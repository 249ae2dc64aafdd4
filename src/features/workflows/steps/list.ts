import { z } from 'zod';
import { defineTool, type ToolCallContext } from '../../../core/tools/tool.ts';
import type { FileCollection } from '../../../lib/file-collection.ts';
import type { Workflow } from '../../../store/shapes/workflow.ts';
import { OF_FLOWS } from './pauses.ts';

export const listWorkflowsTool = defineTool({
  ...OF_FLOWS,
  name: 'workflows.list',
  description: 'List the workflow files for a pipeline.',
  input: z.strictObject({}),
  async run(_, __, { workflows }: ToolCallContext<{ workflows: FileCollection<Workflow> }>) {
    const listed = workflows.all.map(({ name, description, args }) => ({ name, description, args }));
    return { ok: true, data: { stdout: JSON.stringify(listed), exitCode: 0 } };
  },
});
