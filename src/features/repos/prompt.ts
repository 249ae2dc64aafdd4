import type { AgentConfig } from '../../config/agent.ts';
import { isReadOnly } from '../../config/credentials.ts';
import { checkoutsOf, grantedRepos, openCheckouts } from '../../core/checkouts/checkouts.ts';
import type { PromptContext, PromptSection } from '../../core/sessions/system-prompt.ts';
import { toolContext } from '../../core/tools/context.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { lowestLevel } from '../../gate/access.ts';
import { buildScopes } from '../../gate/scopes.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { formatDuration } from '../../lib/duration.ts';
import { asUserError } from '../../lib/errors.ts';
import { grantedCredentials, variableOf } from '../credentials/granted.ts';
import { sandboxProgram } from '../tools/shell/sandbox.ts';
import { describeNotes } from './notes.ts';

const WORKS_ON_FILES = /^(?:read_file|list_dir|write_file|edit_file|grep|bash|run_tests|git_\w+|repo_checkout)$/;

/** Tells the model where it is: its folder, repos, network and credentials, and what will ask. */
export const workplaceSection: PromptSection = async (prompt) => {
  const {
    db,
    config,
    requestContext: { agent },
    session,
    tools,
  } = prompt;
  if (!tools.some((name) => WORKS_ON_FILES.test(name))) return undefined;
  const checkouts = await openCheckouts(db, config, agent, session);
  const context = toolContext(config, agent, NEVER_ABORTED, { session, checkouts });
  const runsCommands = tools.includes('bash') || tools.includes('run_tests');
  const isSandboxed =
    (runsCommands || tools.includes('repo_checkout')) &&
    typeof (await sandboxProgram(context).catch(asUserError)) === 'string';
  return [
    'Where you work:',
    describeFolders(context),
    ...(tools.includes('repo_checkout') ? await describeRepos(prompt, context) : []),
    ...(runsCommands ? describeCommands(agent, context, isSandboxed) : []),
    ...(tools.includes('bash') && isSandboxed ? describeCredentials(prompt) : []),
    describeApprovals(prompt, context, isSandboxed && !agent.sandbox.network),
    ...checkouts.map(
      ({ repo, notes }) => notes && `\n${describeNotes(`The project notes of ${repo}`, 'the repository', notes)}`,
    ),
  ]
    .filter(Boolean)
    .join('\n');
};

function describeFolders({ workspace, checkout }: ToolContext): string {
  if (!checkout) return `- Your tools work in ${workspace}, which other threads share.`;
  const others = checkout.all.slice(1).map(({ repo }) => `../${repo}`);
  const beside = others.length > 0 ? ` Its other checkouts are ${others.join(', ')}.` : '';
  return `- Your tools work in this thread's own checkout of ${checkout.repo}, at ${workspace}.${beside}`;
}

async function describeRepos({ db, config, requestContext, session, tools }: PromptContext, { checkout }: ToolContext) {
  const repos = grantedRepos(config, requestContext.agent).map(({ name, url }) => `${name} (${url})`);
  const saved = (await checkoutsOf(db, session)).filter(
    ({ choice, status }) => choice === null && status !== 'removed',
  );
  const publish = tools.includes('repo_publish')
    ? ' git push does not: use repo_publish, with a new branch name. Once published, add commits or merge, and never rebase or amend.'
    : ' You cannot push.';
  return [
    `- Repos: ${repos.join(', ')}. To read or change one, call repo_checkout first.`,
    ...saved.map(({ repo }) => `- This thread's checkout of ${repo} is closed. repo_checkout brings its work back.`),
    ...(checkout ? [`- Ordinary git works in a checkout, fetch and pull included.${publish}`] : []),
  ];
}

function describeCommands({ sandbox }: AgentConfig, context: ToolContext, isSandboxed: boolean): string[] {
  const hosts = sandbox.allowedHosts?.length ? `can reach only ${sandbox.allowedHosts.join(', ')}` : 'have no network';
  const git = context.checkout ? '' : ' .git is read-only there.';
  const where = isSandboxed
    ? `run in a sandbox, and ${sandbox.network ? 'have network' : hosts}.${git}`
    : 'run with no sandbox.';
  const [usual, longest] = [context.timeout, context.maxTimeout].map(formatDuration);
  return [
    `- Commands ${where} One is ended after ${usual}, unless it has timeoutSeconds or background, up to ${longest}.`,
  ];
}

function describeCredentials(prompt: PromptContext): string[] {
  const { config, requestContext } = prompt;
  const usingAsks = asks(prompt, 'bash', 'shell') ? '. Using it asks' : '';
  const credentials = grantedCredentials(config, requestContext.agent).map(
    (one) =>
      `  - ${one.name}: in $${variableOf(one)}, for ${one.hosts.join(', ')}${one.methods ? `, ${one.methods.join(' and ')} only` : ''}${isReadOnly(one) ? '' : usingAsks}`,
  );
  const how =
    "- A bash call that lists one of these in credentials can reach its hosts. Its variable holds a placeholder that works only in that call's request headers:";
  return credentials.length > 0 ? [how, ...credentials] : [];
}

const asks = ({ config, requestContext, tools }: PromptContext, name: string, capability: string): boolean =>
  tools.includes(name) && lowestLevel({ name, capability }, buildScopes(config, requestContext)).level === 'write';

function describeApprovals(prompt: PromptContext, { checkout }: ToolContext, isSealed: boolean): string | undefined {
  const edits = asks(prompt, 'write_file', 'files') || asks(prompt, 'edit_file', 'files');
  const commands = asks(prompt, 'bash', 'shell') || asks(prompt, 'run_tests', 'shell');
  const sentences: string[] = [];
  const here = [edits && 'each edit', commands && 'each command'].filter(Boolean).join(' and ');
  if (here && !checkout) sentences.push(`Here ${here} asks for approval, so make few.`);
  if (checkout || prompt.tools.includes('repo_checkout')) {
    const free = isSealed ? 'edits, commits and commands' : 'edits and commits';
    const asking = [commands && !isSealed && 'each command', asks(prompt, 'repo_publish', 'git') && 'repo_publish'];
    const but = asking.some(Boolean) ? `, but ${asking.filter(Boolean).join(' and ')} will ask` : '';
    sentences.push(`In a checkout, ${free} need no approval${but}. Finish and test the work before you publish it.`);
  }
  return sentences.length > 0 ? `- ${sentences.join(' ')} The admins' rules may decide otherwise.` : undefined;
}
