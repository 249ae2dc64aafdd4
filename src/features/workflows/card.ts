import type { Card } from '../../contracts/channel/card.ts';
import { forApprover } from '../../core/approvals/request.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { FlowStatus } from '../../store/shapes/flow.ts';
import type { Flow } from './rows.ts';

/** It must stay one message on every platform. */
const MAX_PROGRESS = 900;

const TONES: Record<FlowStatus, Card['tone']> = {
  queued: 'neutral',
  running: 'neutral',
  waiting: 'waiting',
  blocked: 'bad',
  succeeded: 'good',
  failed: 'bad',
  cancelled: 'neutral',
};

export function progressCard({ id, name, status, progress, waits_on, result }: Flow, masker: Masker): Card {
  const shown = (text: string, limit: number) => clip(forApprover(masker, text.slice(0, 2 * limit)), limit);
  const cause = status === 'succeeded' ? null : result;
  return {
    title: `Flow ${shown(oneLine(name), 80)}: ${status}`,
    tone: TONES[status],
    details: progress ? [{ label: 'Steps', text: shown(progress, MAX_PROGRESS) }] : [],
    fields: [
      ...(waits_on ? [{ label: 'Waits for', value: [shown(oneLine(waits_on), 200)] }] : []),
      ...(cause ? [{ label: 'Cause', value: [shown(oneLine(cause), 500)] }] : []),
      { label: 'Id', value: [id] },
    ],
    buttons: [],
  };
}
