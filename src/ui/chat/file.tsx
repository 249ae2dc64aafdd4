import { fileUrl, type SharedFile } from '../../contracts/wire/local-chat.ts';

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
      </figcaption>
    </figure>
  );
}
