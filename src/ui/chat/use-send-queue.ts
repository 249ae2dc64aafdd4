import { useState } from 'preact/hooks';
import type { Address } from '../../contracts/channel/adapter.ts';
import type { ChatMessage } from '../../contracts/wire/local-chat.ts';
import { KeyedMutex } from '../../lib/keyed-mutex.ts';
import { RequestRefused } from '../console/shared/api.ts';
import { newNonce, postMessage, RETRY_MS } from './client.ts';

export interface Unsent {
  to: Address;
  text: string;
  nonce: string;
  /** Why it will not be sent. */
  problem?: string;
}

export interface SendQueue {
  unsent: Unsent[];
  /** Resolves with the stored message, or with nothing if the server rejects it. */
  send(to: Address, text: string): Promise<ChatMessage | undefined>;
}

/** Sends messages in order, each until the server confirms it. Its nonce keeps a repeat from counting twice. */
export function useSendQueue(): SendQueue {
  const [unsent, setUnsent] = useState<Unsent[]>([]);
  const [mutex] = useState(() => new KeyedMutex());

  async function deliver(draft: Unsent): Promise<ChatMessage | undefined> {
    for (;;) {
      try {
        const message = await postMessage(draft.to, draft.text, draft.nonce);
        setUnsent((all) => all.filter((other) => other !== draft));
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

  function send(to: Address, text: string) {
    const draft = { to, text, nonce: newNonce() };
    setUnsent((all) => [...all, draft]);
    return mutex.run('messages', () => deliver(draft));
  }
  return { unsent, send };
}
