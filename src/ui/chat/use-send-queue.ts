import { useState } from 'preact/hooks';
import type { Address } from '../../contracts/channel/adapter.ts';
import type { ChatMessage } from '../../contracts/wire/local-chat.ts';
import { KeyedMutex } from '../../lib/keyed-mutex.ts';
import { RequestRefused } from '../console/shared/api.ts';
import { useUnsaved } from '../console/shared/unsaved.ts';
import { newNonce, postFile, postMessage, RETRY_MS } from './client.ts';
import type { Draft } from './use-draft.ts';

export interface Unsent extends Draft {
  to: Address;
  nonce: string;
  /** Why it will not be sent. */
  problem?: string;
}

export interface SendQueue {
  unsent: Unsent[];
  /** Resolves with the stored message, or with nothing if the server rejects it. */
  send(to: Address, draft: Draft): Promise<ChatMessage | undefined>;
  forget(draft: Unsent): void;
}

/** Sends messages in order, each until the server confirms it. Its nonce keeps a repeat from counting twice. */
export function useSendQueue(): SendQueue {
  const [unsent, setUnsent] = useState<Unsent[]>([]);
  const [mutex] = useState(() => new KeyedMutex());

  const forget = (draft: Unsent) => setUnsent((all) => all.filter((other) => other !== draft));

  useUnsaved(unsent.length > 0);

  async function deliver(draft: Unsent): Promise<ChatMessage | undefined> {
    const uploaded: string[] = [];
    for (;;) {
      try {
        for (const file of draft.files.slice(uploaded.length)) uploaded.push((await postFile(draft.to, file)).id);
        const message = await postMessage(draft.to, draft.text, draft.nonce, uploaded);
        forget(draft);
        return message;
      } catch (error) {
        if (error instanceof RequestRefused) {
          setUnsent((all) => all.map((other) => (other === draft ? { ...draft, problem: error.message } : other)));
          return undefined;
        }
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    }
  }

  function send(to: Address, { text, files }: Draft) {
    const draft = { to, text, files, nonce: newNonce() };
    setUnsent((all) => [...all, draft]);
    return mutex.run('messages', () => deliver(draft));
  }
  return { unsent, send, forget };
}
