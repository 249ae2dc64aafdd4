import { sentenceCase } from '../format.ts';
import type { Tone } from './page.tsx';

const STATUSES: [Tone, string[]][] = [
  ['good', ['approved', 'succeeded', 'done', 'ok', 'allow', 'allowed', 'claimed', 'connected', 'active']],
  ['bad', ['denied', 'failed', 'refused', 'refuse', 'block', 'down', 'interrupted', 'blocked', 'undeliverable']],
  ['waiting', ['pending', 'waiting', 'asked', 'ask', 'approve', 'starting', 'paused']],
  ['accent', ['running', 'executing', 'delegated', 'started', 'edited', 'redact']],
];

const WORDS: Record<string, string> = {
  approved: 'Allowed',
  superseded: 'Replaced',
  ok: 'Connected',
  unconnected: 'Not connected',
};

export const statusTone = (status: string): Tone => STATUSES.find(([, all]) => all.includes(status))?.[0] ?? 'neutral';

export const Badge = ({ tone = 'neutral', children }: { tone?: Tone; children: string }) => (
  <span class={`badge ${tone}`}>{children}</span>
);

export const Status = ({ of }: { of: string }) => <Badge tone={statusTone(of)}>{WORDS[of] ?? sentenceCase(of)}</Badge>;
