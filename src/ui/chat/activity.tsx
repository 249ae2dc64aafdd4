import { useState } from 'preact/hooks';
import type { Address } from '../../contracts/channel/adapter.ts';
import type { Activity } from '../../contracts/wire/local-chat.ts';
import { Icon } from '../console/shared/icons.tsx';
import { newNonce, postMessage } from './client.ts';
import { useRequest } from './use-request.ts';

const WORDS = { working: 'Working…', waiting: 'Waiting for an answer' };

/** Stop says `/stop` aloud, so everyone here sees who ended the work. Like a click, it is not held while offline. */
export function ActivityLine({ place, activity }: { place: Address; activity: Exclude<Activity, 'idle'> }) {
  const [nonce, setNonce] = useState(newNonce);
  const { run, problem } = useRequest();
  async function stop() {
    await postMessage(place, '/stop', nonce);
    setNonce(newNonce());
  }
  return (
    <div class="activity">
      <span role="status" class={problem && 'problem'}>
        {problem ?? WORDS[activity]}
      </span>
      <button type="button" class="button" onClick={() => run(stop)}>
        <Icon name="stop" />
        Stop
      </button>
    </div>
  );
}
