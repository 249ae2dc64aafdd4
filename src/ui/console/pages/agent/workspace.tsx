import { useRef, useState } from 'preact/hooks';
import type { WireResources, WireWorkspaceItem } from '../../../../contracts/wire/admin.ts';
import type { WireAgent } from '../../../../contracts/wire/api.ts';
import { byteSize } from '../../../../lib/byte-size.ts';
import { revealInvisible } from '../../../../lib/text.ts';
import { Empty, Loaded, Note, Panel } from '../../components/page.tsx';
import { useData } from '../../data.ts';
import { count } from '../../format.ts';
import { Icon } from '../../shared/icons.tsx';
import { Time } from '../../shared/time.tsx';
import { agentPath } from './patch.ts';

type Item<Type> = Extract<WireWorkspaceItem, { type: Type }>;

const ICONS = { folder: 'folder', file: 'list', link: 'link', other: 'info' } as const;

function Folder({ entries, total, onOpen }: Item<'folder'> & { onOpen(name: string): void }) {
  if (total === 0)
    return (
      <Empty icon="folder" title="This folder is empty">
        What the agent writes here shows here.
      </Empty>
    );
  return (
    <>
      <ul class="entries">
        {entries.map(({ name, type, size, changedAt }) => (
          <li key={name}>
            <button type="button" onClick={() => onOpen(name)}>
              <Icon name={ICONS[type]} />
              <bdi>{revealInvisible(name)}</bdi>
            </button>
            <small>{size !== null && byteSize(size)}</small>
            <small>{changedAt && <Time at={changedAt} />}</small>
          </li>
        ))}
      </ul>
      {total > entries.length && (
        <Note tone="neutral">
          These are the first {count(entries.length)} of {count(total)}.
        </Note>
      )}
    </>
  );
}

const FileText = ({ text, note }: Item<'file'>) => (
  <>
    {text !== null && <pre class="file-text">{text || 'This file is empty.'}</pre>}
    {note && <Note tone="neutral">{note}</Note>}
  </>
);

function Browser({ agent }: { agent: WireAgent }) {
  const [parts, setParts] = useState<string[]>([]);
  const trail = useRef<HTMLFieldSetElement>(null);
  const query = new URLSearchParams({ path: parts.join('/') || '.' });
  const loading = useData<WireWorkspaceItem>(`${agentPath(agent.id)}/workspace?${query}`);
  function go(to: string[]) {
    setParts(to);
    // The button that was pressed is about to go.
    trail.current?.focus();
  }
  return (
    <>
      <fieldset class="trail" aria-label="Place in the workspace" tabIndex={-1} ref={trail}>
        {['Workspace', ...parts].map((name, depth) => (
          <button type="button" aria-current={depth === parts.length} onClick={() => go(parts.slice(0, depth))}>
            <bdi>{revealInvisible(name)}</bdi>
          </button>
        ))}
      </fieldset>
      <Loaded from={loading}>
        {(item) =>
          item.type === 'file' ? (
            <FileText {...item} />
          ) : (
            <Folder {...item} onOpen={(name) => go([...(item.path === '.' ? [] : item.path.split('/')), name])} />
          )
        }
      </Loaded>
    </>
  );
}

export function Workspace({ agent, resources }: { agent: WireAgent; resources: WireResources }) {
  const [isOpen, setOpen] = useState(false);
  const { workspace, sharedWith } = resources;
  const lead = (
    <>
      Its tools work in <code>{workspace}</code>
      {sharedWith.length > 0 ? `, which it shares with ${sharedWith.join(', ')}.` : ', which is its own.'}
    </>
  );
  const toggle = (
    <button type="button" class="button" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
      {isOpen ? 'Close' : 'Browse'}
    </button>
  );
  return (
    <Panel title="Workspace" lead={lead} actions={toggle}>
      {isOpen && <Browser agent={agent} />}
    </Panel>
  );
}
