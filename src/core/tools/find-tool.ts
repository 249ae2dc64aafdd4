import type { CallSource } from '../../store/shapes/run.ts';
import { isStep } from '../runs/types.ts';
import { outsideTool } from './outside.ts';
import type { Args, Tool, UnboundTool } from './tool.ts';

export function findTool<Deps>(
  tools: Tool<Args, Deps>[],
  name: string,
  source?: CallSource,
): Tool<Args, Deps> | undefined {
  const fits = ({ internal, forSteps }: UnboundTool) =>
    internal ? source === 'countersign' : !forSteps || isStep(source);
  const found = tools.findLast((tool) => tool.name === name && fits(tool));
  return source === 'outsider' ? outsideTool(name, found?.yields ? undefined : found) : found;
}
