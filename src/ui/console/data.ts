import { createContext } from 'preact';
import { useContext, useEffect, useRef, useState } from 'preact/hooks';
import type { WireOverview } from '../../contracts/wire/overview.ts';
import { api, describeError, RequestRefused } from './shared/api.ts';
import type { SignInState } from './shared/sign-in-state.ts';
import { useUnsaved } from './shared/unsaved.ts';

export type SignedIn = SignInState & { me: WireOverview };

export const SignInContext = createContext<SignedIn | undefined>(undefined);

export function useSignedIn(): SignedIn {
  const signIn = useContext(SignInContext);
  if (!signIn) throw new Error('a page was drawn outside the app');
  return signIn;
}

export interface Loading<Data> {
  data?: Data;
  problem?: string;
}

/** Reads a route, and again after each change if it `follows` them. What is shown stays until the new answer is there. */
export function useData<Data>(path: string, { follows = true } = {}): Loading<Data> & { isCurrent: boolean } {
  const { pulse } = useSignedIn();
  const [state, setState] = useState<Loading<Data> & { path?: string }>({});
  const order = useRef({ asked: 0, shown: 0 }).current;
  useEffect(() => {
    const own = ++order.asked;
    function show(next: (old: Loading<Data>) => Loading<Data>) {
      if (own < order.shown) return;
      order.shown = own;
      setState((old) => ({ ...next(old.path === path ? old : {}), path }));
    }
    api<Data>('GET', path).then(
      (data) => show(() => ({ data })),
      // A lost connection must not take a half-filled form off the page.
      (error) =>
        show((old) => (old.data && !(error instanceof RequestRefused) ? old : { problem: describeError(error) })),
    );
  }, [path, follows && pulse]);
  return { ...state, isCurrent: state.path === path };
}

/** Two readings as one. */
export const both = <A, B>(a: Loading<A>, b: Loading<B>): Loading<[A, B]> => ({
  data: a.data && b.data && [a.data, b.data],
  problem: a.problem ?? b.problem,
});

export interface Action {
  busy: boolean;
  problem?: string;
  notice?: string;
  /** Resolves with whether it worked. */
  run(work: () => Promise<unknown>, notice?: string): Promise<boolean>;
}

export function useAction(): Action {
  const { refresh } = useSignedIn();
  const [state, setState] = useState<Omit<Action, 'run'>>({ busy: false });
  const isBusy = useRef(false);
  async function run(work: () => Promise<unknown>, notice?: string) {
    // Buttons stay enabled meanwhile, since a disabled one loses the keyboard's place.
    if (isBusy.current) return false;
    isBusy.current = true;
    setState({ busy: true });
    const problem = await work().then(() => undefined, describeError);
    isBusy.current = false;
    setState(problem ? { busy: false, problem } : { busy: false, notice });
    refresh();
    return !problem;
  }
  return { ...state, run };
}

/** Changes that are not saved yet, over values that may go on changing beneath them. */
export function useDraft<Values extends object>(saved: Values) {
  const [typed, setTyped] = useState<Partial<Values>>({});
  const differs = ([key, value]: [string, unknown]) =>
    JSON.stringify(value) !== JSON.stringify(saved[key as keyof Values]);
  const changes = Object.fromEntries(Object.entries(typed).filter(differs)) as Partial<Values>;
  const isDirty = Object.keys(changes).length > 0;
  useUnsaved(isDirty);
  // Once saved, a value follows the server again.
  useEffect(() => {
    if (!isDirty && Object.keys(typed).length > 0) setTyped((now) => (now === typed ? {} : now));
  }, [isDirty, typed]);
  return {
    values: { ...saved, ...changes },
    changes,
    isDirty,
    set: (more: Partial<Values>) => setTyped((old) => ({ ...old, ...more })),
    discard: () => setTyped({}),
  };
}
