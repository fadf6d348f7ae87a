// An equation that is wider than its box scrolls. Mark it, so that the style sheet can say so.
window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const mark = (box) => box.classList.toggle("scrolls", box.scrollWidth > box.clientWidth + 1);
  const observer = new ResizeObserver((entries) => entries.forEach((entry) => mark(entry.target)));
  document.querySelectorAll("div.math").forEach((box) => observer.observe(box));
});
