# What make install puts under DESTDIR and PREFIX. The command finds the library and its problems from its own place.

ROOT := $(DESTDIR)$(PREFIX)

.PHONY: install
install: all
	install -d "$(ROOT)/lib/pkgconfig" "$(ROOT)/include" "$(ROOT)/share/vimg"
	$(if $(COMMAND),install -d "$(ROOT)/bin" && install -m 755 $(COMMAND) "$(ROOT)/bin")
	install -m 755 $(LIBRARY).$(VERSION) "$(ROOT)/lib"
	ln -sf libvimg.so.$(VERSION) "$(ROOT)/lib/$(SONAME)"
	ln -sf $(SONAME) "$(ROOT)/lib/libvimg.so"
	install -m 644 include/*.h "$(ROOT)/include"
	cp -R $(addprefix share/,$(SHARED)) tutorials "$(ROOT)/share/vimg"
	cd "$(ROOT)/share/vimg" && chmod -R a+rX $(SHARED) tutorials
	@printf '%s\n' 'prefix=$(subst $() ,\ ,$(PREFIX))' 'libdir=$${prefix}/lib' 'includedir=$${prefix}/include' \
	  'plugin=$${libdir}/libvimg.so' '' 'Name: vimg' \
	  'Description: Multigrid and Schwarz methods for variational inequalities, as a PETSc plugin' \
	  'Version: $(VERSION)' 'Cflags: -I$${includedir} $(shell pkg-config --cflags-only-I $(PETSC_PC))' \
	  'Libs: -L$${libdir} -Wl,-rpath,$${libdir} -lvimg $(LIBS)' >"$(ROOT)/lib/pkgconfig/vimg.pc"
	@chmod 644 "$(ROOT)/lib/pkgconfig/vimg.pc"
