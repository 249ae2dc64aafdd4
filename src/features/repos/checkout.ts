import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Repo } from '../../config/repos.ts';
import {
  type Checkout,
  checkoutsOf,
  chooseCheckout,
  openCheckouts,
  updateCheckout,
} from '../../core/checkouts/checkouts.ts';
import { checkoutFolders } from '../../core/checkouts/folders.ts';
import { toolContext } from '../../core/tools/context.ts';
import { CutOff } from '../../core/tools/cut-off.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { redact } from '../../lib/secrets/detect.ts';
import { fromJson } from '../../store/json.ts';
import { findCredentials } from '../credentials/granted.ts';
import { lend } from '../credentials/tokens.ts';
import { requesterIdentity } from '../tools/git/identity.ts';
import { isSealed } from '../tools/shell/assess.ts';
import { runCommand } from '../tools/shell/result.ts';
import { type CloneOrigin, createClone, noSuchRef, resolveRef, updateClone } from './clone.ts';
import { withinLimits } from './commands.ts';
import type { RepoCall } from './dependencies.ts';
import { findRepo, refuseMoved } from './granted.ts';
import { threadLocks } from './locks.ts';
import { readNotes } from './notes.ts';
import { Remote } from './remote.ts';
import { describeState } from './state.ts';

const MAX_SETUP_OUTPUT = 6000;

const ORIGIN_REMARKS: Record<CloneOrigin, string[]> = {
  remote: [],
  saved: ['Its saved work is back. Ignored files were not saved.'],
  files: ['Its .git was gone, and is made anew. Its files are as they were.'],
};

export function checkOut(args: { repo: string; ref?: string }, context: ToolContext, deps: RepoCall): Promise<string> {
  const { store, masker, run } = deps;
  const [config, { agent }] = [deps.config.current, deps.requestContext];
  const repo = findRepo(config, agent, args.repo);
  const key = { session: run.root, repo: repo.name, url: repo.url };
  const folders = checkoutFolders(config, key);

  return threadLocks.run(dirname(folders.path), async () => {
    const earlier = (await checkoutsOf(store.db, run.root)).find((one) => one.repo === repo.name);
    if (earlier && earlier.status !== 'removed') refuseMoved(repo, earlier);
    const known = earlier?.url === repo.url ? earlier : undefined;
    const remote = await Remote.open(repo, context, config, masker);
    const remarks = await fetchOrExcuse(remote);
    const defaultBranch = await remote.defaultBranch();
    const wanted = await findStart(remote, args.ref, known);
    // Saved work may have branches that the remote never had.
    const start = wanted ?? (known?.status === 'saved' ? await findStart(remote, undefined, known) : undefined);

    let origin: CloneOrigin | undefined;
    if (!existsSync(join(folders.path, '.git'))) {
      if (!start) throw noSuchRef(repo.name, args.ref ?? defaultBranch);
      origin = await createClone(folders, context, {
        start,
        author: requesterIdentity(run),
        maxMb: config.checkouts.maxMb,
      });
      remarks.push(...ORIGIN_REMARKS[origin]);
    }
    // Anyone can write the files of a fork's pull request, so notes come only from the remote's own branches.
    const source = start?.branch ? start.commit : await remote.mirror.findCommit('HEAD');
    const notes = source && (await readNotes(remote.mirror, source));
    const checkout = {
      ...key,
      status: !origin && known?.status === 'ready' ? 'ready' : 'unready',
      base: known?.base ?? defaultBranch,
      default_branch: defaultBranch,
      notes: notes ? redact(masker.maskOwn(notes), config.gate.hideInOutput) : null,
      reviewed_at: origin && origin !== 'files' ? Date.now() : (known?.reviewed_at ?? 0),
      published: known?.published ?? null,
    } as const;
    await store.transactionFor(checkout.session, (tx) => chooseCheckout(tx.db, checkout));

    const place = toolContext(config, agent, context.signal, { session: run.root, checkouts: [checkout] });
    const inside = { ...context, workspace: place.workspace, checkout: place.checkout };
    if (origin !== 'remote') remarks.push(...(await updateClone(folders, inside, args.ref, wanted)));
    const published = publishedBranch(known);
    if (published && !(await remote.mirror.findCommit(`refs/heads/${published}`)))
      remarks.push(
        `The remote no longer has ${published}, so it was probably merged. Start new work from origin/${checkout.base}.`,
      );
    // The thread's own branch can't be merged into itself.
    if (args.ref && wanted?.branch && wanted.branch !== published)
      await updateCheckout(store.db, checkout, { base: wanted.branch });
    if (checkout.status === 'unready') remarks.push(...(await setUp(repo, inside, deps, origin === 'remote')));

    const others = (await openCheckouts(store.db, config, agent, run.root)).slice(1).map((one) => `../${one.repo}`);
    return [
      `${repo.name} is checked out for this thread. Your file, search, git and shell tools now work in it, at ${folders.path}.`,
      await describeState(folders, inside),
      ...remarks,
      ...(others.length > 0 ? [`The thread's other checkouts are at ${others.join(', ')}.`] : []),
    ].join('\n');
  });
}

const publishedBranch = (known: Checkout | undefined) =>
  known?.published ? fromJson(known.published).branch : undefined;

/** Work can go on from the mirror while the remote is down. */
async function fetchOrExcuse(remote: Remote): Promise<string[]> {
  const failure = await remote.fetch().catch(asUserError);
  if (!(failure instanceof UserError)) return [];
  if (remote.mirror.context.signal.aborted || !(await remote.mirror.findCommit('HEAD'))) throw failure;
  return [`${failure.message}\nSo this is the state of the last fetch, which may be out of date.`];
}

async function findStart(remote: Remote, ref: string | undefined, known: Checkout | undefined) {
  if (ref) return resolveRef(remote, ref);
  for (const branch of [publishedBranch(known), known?.base, await remote.defaultBranch()]) {
    const start = branch && (await resolveRef(remote, branch));
    if (start) return start;
  }
  return undefined;
}

async function setUp(
  { name, setup, setupCredentials = [] }: Repo,
  context: ToolContext,
  deps: RepoCall,
  isPristine: boolean,
) {
  const markReady = (change: Partial<Checkout> = {}) =>
    updateCheckout(deps.store.db, { session: deps.run.root, repo: name }, { status: 'ready', ...change });
  if (!setup) return markReady().then(() => []);
  // Its card showed the command, and none of the changes that it would run.
  if (!isPristine && !(await isSealed(context)))
    return markReady().then(() => [`Its setup has not run. Run it with bash: ${setup}`]);

  // What the admin's command makes of the remote's files needs no review, unless an earlier command could steer it.
  const isUntouched = isPristine && !existsSync(context.checkout?.home ?? '');
  const config = deps.config.current;
  const credentials = findCredentials(config, deps.requestContext.agent, setupCredentials).map((one) =>
    lend(one, config, deps.masker),
  );
  const run = (limited: ToolContext) => runCommand(setup, limited, { timeoutMs: context.maxTimeout, credentials });
  const outcome = await withinLimits(context, config.checkouts.maxMb, run).catch(asUserError);
  if (outcome instanceof CutOff) throw outcome;
  const reviewed = isUntouched ? { reviewed_at: Date.now() } : {};
  if (!(outcome instanceof UserError)) return markReady(reviewed).then(() => [`Its setup ran: ${setup}`]);
  return [`Its setup failed, so it may not build: ${setup}\n${outcome.message.slice(-MAX_SETUP_OUTPUT)}`];
}
