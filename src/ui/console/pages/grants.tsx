import type { z } from 'zod';
import type { grantSchema } from '../../../contracts/wire/api.ts';
import { DialogButton } from '../components/dialog.tsx';
import { Empty, Loaded, Page, Panel } from '../components/page.tsx';
import { Table } from '../components/table.tsx';
import { useData } from '../data.ts';
import { api } from '../shared/api.ts';
import { Person } from '../shared/name.tsx';
import { OpenLink } from '../shared/open-link.tsx';
import { sectionHref } from '../shared/sections.ts';
import { Time } from '../shared/time.tsx';

type Grant = z.output<typeof grantSchema>;

const Giver = ({ grantedBy, approvalId }: Grant) => (
  <>
    <Person id={grantedBy} />
    {approvalId && (
      <small>
        <a href={sectionHref('approvals', approvalId)}>on this card</a>
      </small>
    )}
  </>
);

const Place = ({ place, link }: Grant) => (
  <>
    {place}
    <OpenLink href={link} />
  </>
);

const Revoke = ({ id, covers }: Grant) => (
  <DialogButton
    opener="Revoke"
    look="small danger"
    title="Revoke this grant?"
    submit="Revoke it"
    onSubmit={() => api('DELETE', `/grants/${encodeURIComponent(id)}`)}
  >
    <p>
      <code>{covers}</code>
    </p>
    <p>Such calls ask again from now on.</p>
  </DialogButton>
);

export const GrantsPage = () => (
  <Page title="Grants" lead="Calls that a person has allowed in advance, and that run without a card.">
    <Panel title="In force" lead="Those that you gave or have. An admin sees them all.">
      <Loaded from={useData<{ grants: Grant[] }>('/grants')}>
        {({ grants }) => (
          <Table
            rows={grants}
            rowKey={({ id }) => id}
            empty={
              <Empty icon="key" title="No grants">
                "Allow for this thread" and "Allow similar…" on a card make one, and so does <code>/grant</code>.
              </Empty>
            }
            columns={[
              ['Covers', ({ covers }) => <code>{covers}</code>],
              ['For', ({ requester }) => (requester ? <Person id={requester} /> : 'Anyone there')],
              ['Where', Place],
              ['Given by', Giver],
              ['Expires', ({ expiresAt }) => (expiresAt ? <Time at={expiresAt} /> : 'When its schedule changes')],
              ['Actions', Revoke, 'actions'],
            ]}
          />
        )}
      </Loaded>
    </Panel>
  </Page>
);
