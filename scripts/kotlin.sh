# What scripts/build-kotlin and scripts/build-aar share.

need_commands mvn jar

KOTLIN=$TARGET/kotlin

# generate_kotlin LIBRARY
generate_kotlin() {
    rm -rf "$KOTLIN/generated"
    bindgen generate "$1" --language kotlin --out-dir "$KOTLIN/generated"
    bindgen kotlin "$1" "$KOTLIN/generated/hushwire/Api.kt"
}

maven() {
    mvn --batch-mode --no-transfer-progress "-Dhushwire.build=$KOTLIN" "$@"
}

# check_alignment LIBRARY…: fails unless each can be loaded on a phone with pages of 16 KB. Those run no 32-bit code.
check_alignment() {
    local library headers
    for library in "$@"; do
        headers=$("${READELF:-readelf}" --file-header --program-headers --wide "$library")
        if grep -q ELF64 <<<"$headers" && grep -E '^ *LOAD .* 0x([0-9a-f]{1,3}|[12]000)$' <<<"$headers" >&2; then
            echo "$library is not aligned for pages of 16 KB" >&2
            return 1
        fi
    done
}

# pack_aar: makes $KOTLIN/hushwire-android.aar of the generated sources and $KOTLIN/aar/jni, and installs it.
pack_aar() {
    local android=bindings/kotlin/android jna
    rm -rf "$KOTLIN/hushwire-android-classes" "$KOTLIN/jna"
    maven --file $android package -DskipTests

    # An app gets JNA's native code too, so that must pass the same check.
    jna=$(grep -A1 '<artifactId>jna<' $android/aar.pom | sed -n 's/.*<version>\(.*\)<.*/\1/p')
    maven --file $android dependency:copy "-Dartifact=net.java.dev.jna:jna:$jna:aar" "-DoutputDirectory=$KOTLIN/jna"
    (cd "$KOTLIN/jna" && jar --extract --file "jna-$jna.aar")
    check_alignment "$KOTLIN"/aar/jni/*/*.so "$KOTLIN"/jna/jni/{arm64-v8a,x86_64}/*.so

    cp "$KOTLIN/hushwire-android-classes/classes.jar" $android/AndroidManifest.xml "$KOTLIN/aar/"
    cp $android/hushwire.pro "$KOTLIN/aar/proguard.txt"
    touch "$KOTLIN/aar/R.txt"
    jar --create --no-manifest --file "$KOTLIN/hushwire-android.aar" -C "$KOTLIN/aar" .
    maven --file $android install:install-file "-Dfile=$KOTLIN/hushwire-android.aar" "-DpomFile=$PWD/$android/aar.pom"
}
