import { existsSync } from 'node:fs';
import { dirname, relative } from 'node:path';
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
import { requesterIdentity } from '../tools/git/identity.ts';
import { isSealed } from '../tools/shell/assess.ts';
import { runCommand } from '../tools/shell/result.ts';
import { createClone, noSuchRef, resolveRef, updateClone } from './clone.ts';
import type { RepoCall } from './dependencies.ts';
import { findRepo, refuseMoved } from './granted.ts';
import { threadLocks } from './locks.ts';
import { readNotes } from './notes.ts';
import { withinQuota } from './quota.ts';
import { Remote } from './remote.ts';
import { describeState } from './state.ts';

const MAX_SETUP_OUTPUT = 6000;

export function checkOut(args: { repo: string; ref?: string }, context: ToolContext, deps: RepoCall): Promise<string> {
  const {
    config,
    store,
    masker,
    run,
    requestContext: { agent },
  } = deps;
  const repo = findRepo(config.current, agent, args.repo);
  const folders = checkoutFolders(config.current, { session: run.root, repo: repo.name, url: repo.url });

  return threadLocks.run(dirname(folders.path), async () => {
    const known = (await checkoutsOf(store.db, run.root)).find((one) => one.repo === repo.name);
    if (known && known.status !== 'removed') refuseMoved(repo, known);
    const remote = await Remote.open(repo, context, config.current, masker);
    const remarks = await fetchOrExcuse(remote);
    const defaultBranch = await remote.defaultBranch();
    const start = await findStart(remote, args.ref, known);
    const isNew = !existsSync(folders.path);
    // Saved work may have branches that the remote never had.
    const first = start ?? (known?.status === 'saved' ? await findStart(remote, undefined, known) : undefined);
    if (isNew && !first) throw noSuchRef(repo.name, args.ref ?? defaultBranch);
    const options = { author: requesterIdentity(run), maxMb: config.current.checkouts.maxMb };
    const isRestored = isNew && first ? await createClone(folders, context, { ...options, start: first }) : false;
    if (isRestored) remarks.push('Its saved work is back. Ignored files were not saved.');

    const notes = first?.commit ? await readNotes(remote.mirror, first.commit) : (known?.notes ?? null);
    const checkout = {
      session: run.root,
      repo: repo.name,
      url: repo.url,
      status: isNew ? 'unready' : known?.status === 'unready' ? 'unready' : 'ready',
      base: known?.base ?? defaultBranch,
      default_branch: defaultBranch,
      notes: notes && redact(masker.maskOwn(notes), config.current.gate.hideInOutput),
      reviewed_at: isNew ? Date.now() : (known?.reviewed_at ?? 0),
      published: known?.published ?? null,
    } as const;
    await store.transaction((tx) => chooseCheckout(tx.db, checkout));

    const checkouts = await openCheckouts(store.db, config.current, agent, run.root);
    const place = toolContext(config.current, agent, context.signal, { session: run.root, checkouts });
    const inside = { ...context, workspace: place.workspace, checkout: place.checkout };
    const isPristine = isNew && !isRestored;
    if (!isPristine) await updateClone(folders, inside, args.ref, start);
    // Only now that the clone is there, and not for the thread's own branch, which can't be merged into itself.
    if (args.ref && start?.branch && start.branch !== publishedBranch(known))
      await updateCheckout(store.db, checkout, { base: start.branch });
    if (checkout.status === 'unready') remarks.push(...(await setUp(repo, inside, deps, isPristine)));

    const others = place.checkout?.all.slice(1).map(({ path }) => relative(folders.path, path)) ?? [];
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

async function setUp({ name, setup }: Repo, context: ToolContext, deps: RepoCall, isPristine: boolean) {
  const markReady = (change: Partial<Checkout> = {}) =>
    updateCheckout(deps.store.db, { session: deps.run.root, repo: name }, { status: 'ready', ...change });
  if (!setup) return markReady().then(() => []);
  // Its card showed the command, and none of the changes that it would run.
  if (!isPristine && !(await isSealed(context)))
    return markReady().then(() => [`Its setup has not run. Run it with bash: ${setup}`]);

  const outcome = await withinQuota(context, deps.config.current.checkouts.maxMb, (limited) =>
    runCommand(setup, limited, { timeoutMs: context.maxTimeout }),
  ).catch(asUserError);
  if (outcome instanceof CutOff) throw outcome;
  // What the admin's command made of the remote's files needs no review.
  const reviewed = isPristine ? { reviewed_at: Date.now() } : {};
  if (!(outcome instanceof UserError)) return markReady(reviewed).then(() => [`Its setup ran: ${setup}`]);
  return [`Its setup failed, so it may not build: ${setup}\n${outcome.message.slice(-MAX_SETUP_OUTPUT)}`];
}
