// Behind a proxy, only the browser knows the server's address.
export const root = new URL(document.documentElement.dataset.root, location);

export const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

export const addressInShell = quoted(root.href.slice(0, -1));
