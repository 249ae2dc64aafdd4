import { fileUrl, type SharedFile } from '../../contracts/wire/local-chat.ts';
import { byteSize } from '../../lib/byte-size.ts';
import { Icon } from '../console/shared/icons.tsx';

export function FileView({ file }: { file: SharedFile }) {
  const url = fileUrl(file);
  return (
    <figure class="file">
      {file.isImage && (
        <a href={url} target="_blank" rel="noreferrer">
          <img src={url} alt={file.name} loading="lazy" />
        </a>
      )}
      <figcaption>
        <a href={url} download={file.name}>
          {file.name}
        </a>
        {file.size !== undefined && <small> {byteSize(file.size)}</small>}
      </figcaption>
    </figure>
  );
}

/** A file that has not been sent yet. */
export const FileChip = ({ file, onRemove }: { file: File; onRemove?(): void }) => (
  <span class="chip">
    <Icon name="clip" />
    <bdi>{file.name}</bdi>
    <small>{byteSize(file.size)}</small>
    {onRemove && (
      <button type="button" class="icon-button" aria-label={`Remove ${file.name}`} onClick={onRemove}>
        <Icon name="close" />
      </button>
    )}
  </span>
);
