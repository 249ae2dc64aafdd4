import type { Address, MessageRef, Receipt } from '../../contracts/channel/adapter.ts';
import type { Button } from '../../contracts/channel/card.ts';
import type { ChatMessage, ChatPage, Emoji, Profile, SharedFile } from '../../contracts/wire/local-chat.ts';
import { RequestRefused } from '../console/shared/api.ts';

export const EVENTS_URL = '/web/api/events';
export const RETRY_MS = 1000;

/** The chat refuses in plain text, and the server around it in JSON. Anything else is a proxy's own page. */
async function reasonOf(response: Response): Promise<string> {
  if (response.status === 401) return 'You are signed out. Open a new sign-in link, and try again.';
  const type = response.headers.get('content-type') ?? '';
  if (type.startsWith('text/plain')) return response.text();
  const message = type.startsWith('application/json') && (await response.json()).error?.message;
  if (message) return message;
  return response.status === 413
    ? 'That is too large for a proxy in front of Countersign.'
    : `Something in front of Countersign refused this, with status ${response.status}.`;
}

async function request<T>(path: string, body?: object): Promise<T> {
  const sent =
    body instanceof File ? { body } : { headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
  const response = await fetch(`/web/api/${path}`, body && { method: 'POST', ...sent });
  if (response.ok) return response.json();
  throw new (response.status < 500 ? RequestRefused : Error)(await reasonOf(response));
}

// randomUUID is missing where the page is served over plain HTTP from another host.
export const newNonce = (): string => crypto.getRandomValues(new Uint32Array(4)).join('-');

export const fetchProfile = (): Promise<Profile> => request('profile');

export const fetchMessages = ({ channel, thread }: Address, limit: number): Promise<ChatPage> =>
  request(`messages?${new URLSearchParams({ channel, ...(thread && { thread }), limit: String(limit) })}`);

export const postMessage = (to: Address, text: string, nonce: string, files?: string[]): Promise<ChatMessage> =>
  request('messages', { ...to, text, nonce, files });

export async function postFile({ channel }: Address, file: File): Promise<SharedFile> {
  // To `fetch`, a folder or a file that has changed looks like a lost connection, which would be tried for ever.
  await file
    .slice(0, 1)
    .arrayBuffer()
    .catch(() => {
      throw new RequestRefused(
        `${file.name} can't be read. It may be a folder, or have changed since it was attached.`,
      );
    });
  return request(`files?${new URLSearchParams({ channel, name: file.name, type: file.type })}`, file);
}

export const postEdit = ({ channel, thread, id }: MessageRef, text: string): Promise<ChatMessage> =>
  request('edits', { channel, thread, id, text, nonce: newNonce() });

export const postReaction = (
  { channel, thread, id }: MessageRef,
  emoji: Emoji,
  present: boolean,
): Promise<ChatMessage> => request('reactions', { channel, thread, id, emoji, present, nonce: newNonce() });

export const postClick = ({ action, target }: Button, values?: Record<string, string>): Promise<Receipt> =>
  request('clicks', { action, target, values, nonce: newNonce() });
