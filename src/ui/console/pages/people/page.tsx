import type { WirePeople } from '../../../../contracts/wire/people.ts';
import { Loaded, Page } from '../../components/page.tsx';
import { useData } from '../../data.ts';
import { ChatPeople, Pairings } from './chat.tsx';
import { Tokens } from './tokens.tsx';
import { Users } from './users.tsx';

export const PeoplePage = () => (
  <Page title="People" lead="Who may talk to the agents, who may answer, and who may change things here.">
    <Loaded from={useData<WirePeople>('/people')}>
      {(people) => (
        <>
          <Pairings {...people} />
          <ChatPeople {...people} />
          <Users adminsApprove={people.adminsApprove} />
        </>
      )}
    </Loaded>
    <Tokens />
  </Page>
);
