import { useRef, useState } from 'preact/hooks';
import { describeError } from '../console/shared/api.ts';

/** One request at a time, and what to say if it fails. `run` resolves with whether it worked. */
export function useRequest() {
  const isBusy = useRef(false);
  const [problem, setProblem] = useState<string>();
  async function run(work: () => Promise<unknown>): Promise<boolean> {
    if (isBusy.current) return false;
    isBusy.current = true;
    const failure = await work().then(() => undefined, describeError);
    isBusy.current = false;
    setProblem(failure);
    return !failure;
  }
  return { run, problem };
}
