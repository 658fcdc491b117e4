// Narrows the list of stations as one types. Without this script, the whole list shows.

const MOST_FOUND = 12;

// Case, accents, spaces, and the Arabic and Persian forms of a letter or digit, make no difference.
const plain = (text) => text.normalize("NFKD").toLowerCase().replace(/[^\p{L}\p{N}]/gu, "")
  .replace(/[يى]/g, "ی").replace(/ك/g, "ک").replace(/[٠-٩۰-۹]/g, (digit) => digit.charCodeAt(0) % 16);

for (const search of document.querySelectorAll(".search")) {
  const [input, none, list] = search.children;
  const stations = [...list.children].map((item) => ({ item, words: plain(item.textContent + item.dataset.names) }));
  const show = () => {
    const asked = plain(input.value);
    const place = ({ words }) => words.indexOf(asked);
    const found = asked ? stations.filter((each) => place(each) >= 0).sort((a, b) => place(a) - place(b)) : [];
    list.replaceChildren(...found.slice(0, MOST_FOUND).map(({ item }) => item));
    none.hidden = !asked || found.length > 0;
  };
  input.oninput = show;
  input.onkeydown = (event) => { if (event.key === "Enter") list.querySelector("a")?.click(); };
  input.hidden = false;
  show();
}
