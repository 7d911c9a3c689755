<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-multidrop">
    <comment>Multidrop project</comment>
    <sub-class-of type="text/plain"/>
    <icon name="multidrop"/>
    <glob pattern="*.multidrop"/>
  </mime-type>
</mime-info>
