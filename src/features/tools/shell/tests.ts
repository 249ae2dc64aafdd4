import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import type { Env } from '../../../config/conform.ts';
import { defineTool, type ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { isRecord, parseJson } from '../../../lib/json.ts';
import type { RepoCall } from '../../repos/dependencies.ts';
import { Boundary } from '../boundary.ts';
import { readText } from '../files/text.ts';
import { findProgram } from '../programs.ts';
import { assessCommand } from './assess.ts';
import { previewCall, runCall } from './call.ts';

/** The file that marks a kind of project, its program, and that program's arguments. The first match wins. */
const PROJECTS = [
  ['pnpm-lock.yaml', 'pnpm', 'test'],
  ['yarn.lock', 'yarn', 'test'],
  ['package.json', 'npm', 'test'],
  ['go.mod', 'go', 'test ./...'],
  ['Cargo.toml', 'cargo', 'test'],
  ['pytest.ini', 'python3', '-m pytest'],
  ['pyproject.toml', 'python3', '-m pytest'],
  ['Makefile', 'make', 'test'],
] as const;

function detectTestCommand(agent: Pick<ToolContext, 'workspace' | 'directories' | 'testCommand'>, env: Env) {
  const fits = ([file, program]: (typeof PROJECTS)[number]) =>
    existsSync(join(agent.workspace, file)) && findProgram(program, env, agent);
  return agent.testCommand ?? PROJECTS.find(fits)?.slice(1).join(' ');
}

function requireTestCommand(context: ToolContext): string {
  const command = detectTestCommand(context, context.env);
  if (!command)
    throw new UserError("No test command was found for this project. An admin can set the agent's testCommand.");
  return command;
}

/** "npm test" alone would not tell an approver what runs. */
async function packageScripts(context: ToolContext): Promise<string> {
  const manifest = parseJson(await readText('package.json', await Boundary.of(context)));
  const scripts = isRecord(manifest) && isRecord(manifest.scripts) ? manifest.scripts : {};
  if (!scripts.test) throw new UserError("package.json has no test script. Add one, or set the agent's testCommand.");
  return ['pretest', 'test', 'posttest']
    .flatMap((name) => (scripts[name] ? `${name}: ${scripts[name]}` : []))
    .join('\n');
}

export const runTestsTool = defineTool({
  name: 'run_tests',
  description: "Run the project's tests in the workspace, and return their output.",
  effect: 'execute',
  dangerous: true,
  capability: 'shell',
  outgoing: true,
  input: z.strictObject({}),
  usesCheckout: true,
  // What a repo holds is not known until it is checked out.
  available: ({ env }, agent) =>
    Boolean(findProgram('bash', env, agent) && (agent.repos.length > 0 || detectTestCommand(agent, env))),
  assess: (_, { context }) => assessCommand(context),
  async preview(_, context, deps: RepoCall) {
    const command = requireTestCommand(context);
    const { details, basis: sandboxBasis, isReviewed } = await previewCall(command, context, deps);
    // The command is no argument here, so the call's hash does not cover it.
    const basis = sandboxBasis + JSON.stringify(command);
    if (!/^(npm|pnpm|yarn) test$/.test(command)) return { details, basis, isReviewed };
    const scripts = await packageScripts(context);
    return {
      details: [...details, { label: 'Scripts in package.json', text: scripts }],
      basis: basis + scripts,
      isReviewed,
    };
  },
  grant: (args) => ({ args, covers: "running this project's tests, even after they change" }),
  run: async (_, context, deps: RepoCall) => runCall(requireTestCommand(context), context, deps),
});
