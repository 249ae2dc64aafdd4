import { type ComponentProps, createContext } from 'preact';
import { useContext, useRef } from 'preact/hooks';
import type { WireEdit } from '../../../../contracts/wire/policy.ts';
import { DialogButton } from '../../components/dialog.tsx';
import { api, RequestRefused } from '../../shared/api.ts';
import { Effects, usePreview } from './effects.tsx';

interface Review {
  /** Set once it may be saved. */
  edit?: WireEdit;
  objection?: string;
}

/** What is typed may not say what was meant, so it waits for its effects. The other dialogs say all from the start. */
const TYPED = ['add', 'edit', 'level'];

const ReviewContext = createContext<Review>({});

function save(edit: WireEdit): Promise<unknown> {
  const { action: _, id, ...body } = { id: '', ...edit };
  const rule = `/rules/${encodeURIComponent(id)}`;
  switch (edit.action) {
    case 'add':
      return api('POST', '/rules', body);
    case 'edit':
      return api('PUT', rule, body);
    case 'expire':
      return api('POST', `${rule}/expire`, body);
    case 'remove':
      return api('DELETE', edit.version ? `${rule}?version=${edit.version}` : rule);
    case 'level':
      return api('PUT', '/policy/channel-level', body);
    case 'limits':
      return api('PATCH', '/agent-capabilities/org-defaults', body);
    case 'undo':
      return api('POST', `/policy/changes/${edit.seq}/undo`, {});
  }
}

/** Within a `ChangeButton`: the change that it saves. `missing` is what to say while there is none yet. */
export function Proposed({ edit, missing }: { edit: WireEdit | undefined; missing?: string }) {
  const preview = usePreview(edit);
  Object.assign(useContext(ReviewContext), {
    edit: preview.data || !TYPED.includes(edit?.action ?? '') ? edit : undefined,
    objection: edit ? preview.problem && 'Nothing was saved yet.' : missing,
  });
  return edit ? <Effects from={preview} /> : <p class="effects">{missing}</p>;
}

type Props = Omit<ComponentProps<typeof DialogButton>, 'onSubmit'>;

/** A dialog that shows the effects of a change, and saves it. */
export function ChangeButton({ children, ...dialog }: Props) {
  const review = useRef<Review>({}).current;
  async function submit() {
    if (review.edit) return save(review.edit);
    throw new RequestRefused(review.objection ?? 'Not saved yet. See above what would change, and then save.');
  }
  return (
    <DialogButton {...dialog} onSubmit={submit}>
      <ReviewContext.Provider value={review}>{children}</ReviewContext.Provider>
    </DialogButton>
  );
}
