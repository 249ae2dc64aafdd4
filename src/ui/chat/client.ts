import type { Address, Receipt } from '../../contracts/channel/adapter.ts';
import type { Button } from '../../contracts/channel/card.ts';
import type { ChatMessage, ChatPage, Profile } from '../../contracts/wire/local-chat.ts';
import { RequestRefused } from '../console/shared/api.ts';

export const EVENTS_URL = '/web/api/events';
export const RETRY_MS = 1000;

async function request<T>(path: string, body?: object): Promise<T> {
  const post = body && { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
  const response = await fetch(`/web/api/${path}`, post);
  if (response.ok) return response.json();
  throw new (response.status < 500 ? RequestRefused : Error)(await response.text());
}

// randomUUID is missing where the page is served over plain HTTP from another host.
export const newNonce = (): string => crypto.getRandomValues(new Uint32Array(4)).join('-');

export const fetchProfile = (): Promise<Profile> => request('profile');

export const fetchMessages = ({ channel, thread }: Address, limit: number): Promise<ChatPage> =>
  request(`messages?${new URLSearchParams({ channel, ...(thread && { thread }), limit: String(limit) })}`);

export const postMessage = (to: Address, text: string, nonce: string): Promise<ChatMessage> =>
  request('messages', { ...to, text, nonce });

export const postClick = ({ action, target }: Button, values?: Record<string, string>): Promise<Receipt> =>
  request('clicks', { action, target, values, nonce: newNonce() });
