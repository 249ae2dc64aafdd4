import type { WireNotice, WireOverview } from '../../../contracts/wire/overview.ts';
import { Person } from './name.tsx';

const BAD: WireNotice['kind'][] = ['config', 'rules', 'account'];

/** The server's notices. A cause may be long, so it is a click away. */
export function Notices({ me: { notices, pausedBy } }: { me: WireOverview }) {
  return notices.map(({ kind, text, detail }) => {
    const tone = BAD.includes(kind) ? 'bad' : undefined;
    if (kind === 'pause' && pausedBy) {
      return (
        <p key={kind}>
          <Person id={pausedBy} /> has paused all changes. An admin ends that with <code>/resume</code> in chat.
        </p>
      );
    }
    return detail ? (
      <details key={text} class={tone}>
        <summary>{text}</summary>
        <pre>{detail}</pre>
      </details>
    ) : (
      <p key={text} class={tone}>
        {text}
      </p>
    );
  });
}
